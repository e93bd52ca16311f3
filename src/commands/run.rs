//! `ecallbox run`.

mod operator;
mod words;

use std::path::Path;

use ecallbox_config::Radio;
use ecallbox_conformance::{Action, Case};

use ecallbox_report::Verdict;
use ecallbox_tui::Mode;
use ecallbox_types::{AirTime, ModuleCommand};
use serde_json::Value;

use self::operator::Operator;
use super::test::{Breakdown, Outputs, Progress, run_case};
use crate::air::{Air, News, Outlet, Shown, View};
use crate::cli::Run;
use crate::exit::{Failure, Outcome};
use crate::record::{self, Claim, EVENTS, IqRecorder, Ledger, LogFile, Recorder};
use crate::rig::Plan;
use crate::screen::{self, Screen};
use crate::{console, resolved};

/// A case, and the time after it, each has a network of its own and so a folder of its own.
const PART: &str = "part-";

/// Where events go: standard output, and `events.jsonl`.
struct Log {
    json: bool,
    file: Option<LogFile>,
}

impl Log {
    fn write(&mut self, at: AirTime, event: Value, text: Option<String>) -> Result<(), Failure> {
        let line = record::stamped(at, [event]);
        if let Some(file) = &mut self.file {
            file.append_json(&line)?;
        }
        match text {
            // What is printed is held until the screen has closed.
            Some(_) if screen::is_open() && line["event"] != "off_air" => Ok(()),
            _ if self.json => console::print(line),
            Some(text) => console::print(format_args!("{:9.3} s  {text}", at.as_secs_f64())),
            None => Ok(()),
        }
    }
}

impl View for Log {
    fn show(&mut self, shown: Shown) -> Result<(), Failure> {
        match shown {
            Shown::Event(at, event) => {
                let text = (!event.is_routine()).then(|| event.to_string());
                return self.write(at, console::to_json(&event), text);
            }
            Shown::News(at, news) => return self.write(at, news.to_json(), Some(news.to_string())),
            Shown::Note(text) => console::note(text),
            Shown::Step(_) => {}
        }
        Ok(())
    }
}

pub(crate) fn run(arguments: &Run) -> Outcome {
    let setup = &arguments.setup;
    let mut plan = Plan::load(setup)?.with_profile(setup.profile)?;
    if arguments.duration.is_none() && matches!(plan.bench.radio, Radio::File { uplink: None, .. })
    {
        return Err(Failure::input(
            "a file radio with no uplink would fill the disk; give --duration",
        ));
    }
    console::catch_interrupts();
    let _claim = setup.out.as_deref().map(Claim::on).transpose()?;
    let mut air = Air::open(&plan)?;
    if let Some(folder) = &setup.out {
        record::move_aside(folder, |name| {
            [EVENTS, record::TRACE].contains(&name)
                || record::is_call_audio(name)
                || record::is_iq(name)
                || name.strip_prefix(PART).is_some_and(|number| number.parse::<u32>().is_ok())
        })?;
    }
    let screen = Screen::open(Mode::Run, Case::ALL, setup.json || setup.headless);

    let (mut folder, mut duration) = (setup.out.clone(), arguments.duration);
    let mut parts =
        (2..).map(|part| setup.out.as_ref().map(|out| out.join(format!("{PART}{part}"))));
    let (mut breakdown, mut worst) = (Breakdown::default(), Verdict::Pass);
    loop {
        let mut operator = Operator::new(&plan.bench, duration);
        breakdown.note(serve(&mut air, &mut operator, &plan, arguments, folder.as_deref()));
        breakdown.alarm = air.is_alarmed();
        duration = duration.map(|duration| duration.saturating_sub(air.now() - AirTime::ZERO));
        // The case opens the radio for itself.
        drop(air);
        let goes_on =
            |breakdown: &Breakdown| breakdown.failure.is_none() && !console::interrupted();
        let Some(case) = operator.case.filter(|_| goes_on(&breakdown)) else { break };
        let folder_of_case = parts.next().flatten();
        let progress = Progress { json: setup.json };
        let outputs = Outputs { out: folder_of_case.as_deref(), gsmtap: setup.gsmtap, progress };
        let mut ledger = Ledger::begin(&plan, &[case], outputs.out)?;
        progress.say(format_args!("{}  {}", case.id, case.title))?;
        let entry = run_case(case, &plan, outputs, &mut breakdown);
        ledger.add(&entry);
        worst = worst.max(ledger.results().verdict());
        breakdown.note(ledger.save().and(progress.case(&entry.result)));
        if !goes_on(&breakdown) {
            break;
        }
        plan.bench.module.simulation.iter_mut().for_each(|it| it.crash_after = None);
        (air, folder) = (Air::open(&plan)?, parts.next().flatten());
    }
    screen.filter(|_| breakdown.alarm).inspect(Screen::linger);
    breakdown.failure.or_else(screen::failure).map_or(Ok(worst.into()), Err)
}

/// Keeps the network on the air until the operator has done, and records it in `folder`.
fn serve(
    air: &mut Air,
    operator: &mut Operator,
    plan: &Plan,
    arguments: &Run,
    folder: Option<&Path>,
) -> Result<(), Failure> {
    let recorder = Recorder::open(folder, arguments.setup.gsmtap)?;
    let mut log = Log { json: arguments.setup.json, file: None };
    if let Some(folder) = folder {
        let record_iq = |streams| IqRecorder::create(folder, streams, &plan.bench.cells);
        air.iq = arguments.iq.map(record_iq).transpose()?;
        log.file = Some(LogFile::create(folder.join(EVENTS))?);
    }
    let outlet = Outlet::open(Some(recorder), log)?;
    outlet.show(Shown::News(air.now(), News::OnAir(resolved::cells(&plan.bench))));
    if plan.bench.module.simulation.is_some() {
        operator::act(air, Action::Module(ModuleCommand::PowerOn), &outlet);
    }
    let served = air.drive(operator, &outlet);
    if air.rig.awaits_reply() {
        outlet.note("The run ended before the module had replied to every command.");
    }
    let lost = air.iq.take().map_or(Ok(0), IqRecorder::finish);
    if let Ok(lost @ 1..) = lost {
        outlet.note(format_args!("warning: the disk was too slow for {lost} IQ samples"));
    }
    outlet.show(Shown::News(air.now(), News::OffAir(air.counters(), air.rig.radio().health())));
    served.and(outlet.close().1).and(lost.map(drop))
}
