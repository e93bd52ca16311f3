//! Runs one case on the air.

use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use ecallbox_config::Radio;
use ecallbox_conformance::{Action, Case, Reply, Run};
use ecallbox_hardware::{ControlError, RadioError};
use ecallbox_ivs::Refused;
use ecallbox_network::Event;
use ecallbox_tui::Update;
use ecallbox_types::{AirTime, ModuleCommand};

use super::progress::Progress;
use crate::air::{Air, Director, News, Outlet, Shown, View};
use crate::exit::Failure;
use crate::record::{self, Entry, EventLog, Recorder};
use crate::rig::{NO_CONTROL, Plan, Rig};
use crate::{console, screen};

/// How long a peer that sets the pace may keep a case waiting.
const LONGEST_STALL: Duration = Duration::from_secs(30);

const INTERRUPTED: &str = "the run was interrupted";

/// Where all that a case gives goes.
#[derive(Clone, Copy)]
pub(crate) struct Outputs<'a> {
    /// The case makes a folder of its own in it.
    pub(crate) out: Option<&'a Path>,
    pub(crate) gsmtap: Option<SocketAddr>,
    pub(crate) progress: Progress,
}

/// Why no more cases can run.
#[derive(Default)]
pub(crate) struct Breakdown {
    /// The first.
    pub(crate) failure: Option<Failure>,
    pub(crate) alarm: bool,
}

impl Breakdown {
    pub(crate) fn note(&mut self, outcome: Result<(), Failure>) {
        self.failure = self.failure.take().or(outcome.err());
    }
}

/// Runs one case under its initial conditions. After an interruption or a `breakdown`, a case is
/// inconclusive without running.
pub(crate) fn run_case(
    case: &'static Case,
    plan: &Plan,
    Outputs { out, gsmtap, progress }: Outputs,
    breakdown: &mut Breakdown,
) -> Entry {
    let started = Instant::now();
    screen::tell(Update::CaseBegun(case.id));
    let plan = &Plan { bench: case.bench(&plan.bench), ..plan.clone() };
    let mut director = CaseDirector {
        run: Run::new(case, &plan.bench, &plan.tables),
        shown: 0,
        // A peer's timers follow the wall clock.
        real_time: !matches!(plan.bench.radio, Radio::Simulated(_) | Radio::File { .. }),
        interrupted: false,
        slip: None,
    };
    let (mut counters, mut audio, mut cause) = (Default::default(), None, None);
    if console::interrupted() {
        cause = Some(INTERRUPTED.to_owned());
    } else if plan.bench.module.simulation.is_none() && plan.bench.module.control.is_none() {
        cause = Some(NO_CONTROL.to_owned());
    } else if breakdown.failure.is_none() && director.run.deadline().is_some() {
        let mut attempt = || {
            let mut air = Air::open(plan)?;
            let folder = out.map(|out| out.join(case.folder()));
            let recorder = Recorder::open(folder.as_deref(), gsmtap)?;
            let log = folder.as_deref().map(EventLog::create).transpose()?;
            let outlet = Outlet::open(Some(recorder), CaseView { progress, log })?;
            let driven = air.drive(&mut director, &outlet);
            (counters, breakdown.alarm) = (air.counters(), air.is_alarmed());
            let (names, written) = outlet.close();
            audio = out.map(|_| names);
            driven.and(written)
        };
        let outcome = attempt();
        breakdown.note(outcome);
    }
    let CaseDirector { mut run, shown, interrupted, .. } = director;
    let cut_short = interrupted || run.deadline().is_some();
    if let Some(cause) = cause.or(breakdown.failure.as_ref().map(ToString::to_string)) {
        run.abort(&cause);
    }
    breakdown.note(run.steps_from(shown).iter().try_for_each(|step| progress.step(step)));

    let mut result = run.finish(started.elapsed(), counters);
    result.faults = plan.faults.iter().map(ToString::to_string).collect();
    if let Some(audio) = audio {
        let relative = |name: &str| format!("{}/{name}", case.folder());
        result.trace = Some(relative(record::TRACE));
        result.audio = audio.iter().map(|name| relative(name)).collect();
    }
    screen::case_ended(&result);
    Entry::new(result, cut_short, plan)
}

/// Writes the events file, and tells people of the steps.
struct CaseView {
    progress: Progress,
    log: Option<EventLog>,
}

impl View for CaseView {
    fn show(&mut self, shown: Shown) -> Result<(), Failure> {
        let logged = self.log.as_mut().map_or(Ok(()), |log| log.write(&shown));
        match shown {
            Shown::Step(step) => self.progress.step(&step)?,
            // These are for the events file alone.
            Shown::Event(..) | Shown::News(_, News::Command(_) | News::Slip) => {}
            Shown::News(_, news) => console::note(news),
            Shown::Note(text) => console::note(text),
        }
        logged
    }
}

/// If the rig then awaits a reply, the one that counts comes from its controller.
fn command_module(rig: &mut Rig, command: ModuleCommand) -> Reply {
    let Rig::Virtual(radio) = rig else {
        return rig.command(command).map_or_else(Reply::Unreached, |()| Reply::Obeyed);
    };
    match radio.device_mut().command(command) {
        Ok(()) => Reply::Obeyed,
        Err(silence @ Refused::NoReply) => Reply::Unreached(silence.to_string()),
        Err(refusal) => Reply::Refused(refusal.to_string()),
    }
}

/// Lets a case steer the network and the module.
struct CaseDirector {
    run: Run,
    /// How many of its steps have gone to the outlet.
    shown: usize,
    real_time: bool,
    interrupted: bool,
    /// A slip that has yet to go to the outlet.
    slip: Option<AirTime>,
}

impl Director for CaseDirector {
    fn wants_real_time(&self) -> bool {
        self.real_time
    }

    fn steer(&mut self, air: &mut Air, outlet: &Outlet) -> Option<AirTime> {
        let run = &mut self.run;
        if console::interrupted() {
            self.interrupted = run.deadline().is_some();
            run.abort(INTERRUPTED);
        }
        if let Some(at) = self.slip.take() {
            outlet.show(Shown::News(at, News::Slip));
        }
        if let Some(controller) = air.rig.controller() {
            controller.listen();
            if let Some((_, reply)) = controller.poll() {
                run.module_replied(match reply {
                    Ok(()) => Reply::Obeyed,
                    Err(ControlError::Refused(cause)) => Reply::Refused(cause),
                    Err(ControlError::Failed(cause)) => Reply::Unreached(cause),
                });
            }
        }
        run.advance(air.now());
        while let Some(action) = run.poll_action() {
            if let Some(text) = record::action_in_words(&action) {
                outlet.show(Shown::News(air.now(), News::Command(text)));
            }
            match action {
                Action::Network(command) => air.network.command(command),
                Action::Module(command) => {
                    let reply = command_module(&mut air.rig, command);
                    if !air.rig.awaits_reply() {
                        run.module_replied(reply);
                    }
                }
            }
        }
        for step in run.steps_from(self.shown) {
            outlet.show(Shown::Step(step));
            self.shown += 1;
        }
        run.deadline()
    }

    fn case(&self) -> Option<&Run> {
        Some(&self.run)
    }

    fn observe(&mut self, at: AirTime, event: Event) {
        self.run.observe(at, event);
    }

    fn slipped(&mut self, at: AirTime) {
        self.run.slipped(at);
        self.slip = Some(at);
    }

    fn hindered(
        &mut self,
        error: RadioError,
        for_how_long: Duration,
        _: &Outlet,
    ) -> Result<bool, Failure> {
        match error {
            RadioError::Waiting(_) if for_how_long < LONGEST_STALL => Ok(true),
            error => Err(error.into()),
        }
    }
}
