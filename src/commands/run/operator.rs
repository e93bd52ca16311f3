//! The operator at the bench: carries out what is typed, or asked by a key.

use std::time::Duration;

use ecallbox_config::{Bench, Radio};
use ecallbox_conformance::{Action, Case};
use ecallbox_hardware::RadioError;
use ecallbox_network::Command;
use ecallbox_tui::Request;
use ecallbox_types::{AirTime, EcallKind, ModuleCommand};

use super::words::parse;
use crate::air::{Air, Director, News, Outlet, Shown};
use crate::exit::Failure;
use crate::record::{self, IqRecorder};
use crate::{console, screen};

const STALL_WARNING: Duration = Duration::from_secs(5);

pub(super) struct Operator<'a> {
    bench: &'a Bench,
    end: AirTime,
    /// When the virtual module is to make its eCall.
    crash_at: Option<AirTime>,
    /// What is to run next.
    pub(super) case: Option<&'static Case>,
    quitting: bool,
    /// Whether the present wait for a peer has been remarked on.
    warned: bool,
}

impl<'a> Operator<'a> {
    pub(super) fn new(bench: &'a Bench, duration: Option<Duration>) -> Self {
        let crash_after = bench.module.simulation.as_ref().and_then(|it| it.crash_after);
        Self {
            bench,
            end: duration.map_or(AirTime::NEVER, |duration| AirTime::ZERO + duration),
            crash_at: crash_after.map(|after| AirTime::ZERO + after),
            case: None,
            quitting: false,
            warned: false,
        }
    }
}

fn refusal(command: &ModuleCommand, cause: &str) -> String {
    format!("The module was not made to {command}: {cause}")
}

/// A key leaves no echo, so the TUI is told what it has done.
pub(super) fn act(air: &mut Air, action: Action, outlet: &Outlet) {
    if let Some(text) = screen::is_open().then(|| record::action_in_words(&action)).flatten() {
        outlet.show(Shown::News(air.now(), News::Command(text)));
    }
    match action {
        Action::Network(command) => air.network.command(command),
        Action::Module(command) => {
            if let Err(cause) = air.rig.command(command.clone()) {
                outlet.note(refusal(&command, &cause));
            }
        }
    }
}

impl Director for Operator<'_> {
    fn wants_real_time(&self) -> bool {
        // Recordings are written as fast as the disk takes them.
        !matches!(self.bench.radio, Radio::File { .. })
    }

    fn steer(&mut self, air: &mut Air, outlet: &Outlet) -> Option<AirTime> {
        let now = air.now();
        if now >= self.end
            || console::interrupted()
            || air.iq.as_ref().is_some_and(IqRecorder::has_failed)
        {
            return None;
        }
        if self.crash_at.take_if(|at| now >= *at).is_some() {
            act(air, Action::Module(ModuleCommand::Ecall(EcallKind::Automatic)), outlet);
        }
        let typed = match air.rig.controller() {
            Some(controller) => {
                match controller.poll() {
                    Some((command, Ok(()))) => {
                        outlet.note(format_args!("The module was told to {command}"));
                    }
                    Some((command, Err(cause))) => {
                        outlet.note(refusal(&command, &cause.to_string()))
                    }
                    None => {}
                }
                controller.typed_line()
            }
            None => console::typed_line().ok(),
        };
        if let Some(line) = typed {
            self.obey(air, Request::Line(line), outlet);
        }
        // What was typed before `quit` is still carried out, up to a prompt.
        let done =
            self.quitting && air.rig.controller().is_none_or(|c| !c.is_busy() || c.is_asking());
        (!done).then_some(now)
    }

    fn obey(&mut self, air: &mut Air, request: Request, outlet: &Outlet) {
        let command = match request {
            Request::Line(line) if line.trim().is_empty() => return,
            Request::Line(line) => {
                return match parse(&line, self.bench) {
                    Ok(request) => self.obey(air, request, outlet),
                    Err(reply) => outlet.note(reply),
                };
            }
            Request::Module(command) => return act(air, Action::Module(command), outlet),
            Request::Network(command) => Ok(command),
            Request::Cell(index, change) => change.command(air.network.cells(), index),
            Request::CallBack => {
                let imsi = self.bench.module.imsi.clone();
                imsi.map(Command::Call).ok_or("Only a module with a card can be called")
            }
            // A case opens the radio anew, which would begin a recording again.
            Request::StartCase(_) if matches!(self.bench.radio, Radio::File { .. }) => {
                Err("A file radio runs no case")
            }
            Request::StartCase(_)
                if self.bench.module.simulation.is_none()
                    && self.bench.module.control.is_none() =>
            {
                Err(crate::rig::NO_CONTROL)
            }
            Request::StartCase(id) => {
                (self.case, self.quitting) = (Case::ALL.iter().find(|case| case.id == id), true);
                return;
            }
            Request::Quit => {
                (self.case, self.quitting) = (None, true);
                return;
            }
            Request::Reply { .. } | Request::StopCase => return,
        };
        match command {
            Ok(command) => act(air, Action::Network(command), outlet),
            Err(reason) => outlet.note(reason),
        }
    }

    fn hindered(
        &mut self,
        error: RadioError,
        for_how_long: Duration,
        outlet: &Outlet,
    ) -> Result<bool, Failure> {
        match error {
            RadioError::Ended => Ok(false),
            RadioError::Waiting(_) => {
                let long = for_how_long > STALL_WARNING;
                if !std::mem::replace(&mut self.warned, long) && long {
                    outlet.note(error);
                }
                Ok(true)
            }
            error => Err(error.into()),
        }
    }
}
