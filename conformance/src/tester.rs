//! What a case holds: the clock, the events, the controls and its record.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::{poll_fn, ready};
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use ecallbox_config::Bench;
use ecallbox_network::Command;
use ecallbox_types::{AirTime, Imsi, ModuleCommand};

use crate::journal::Journal;
use crate::path::PathWatch;
use crate::record::Record;
use crate::{Action, Check, Reply, Verdict};

/// For a detach, and the release of its channel.
pub(crate) const SWITCHING_OFF: Duration = Duration::from_secs(10);

/// The label of all that comes before the first step.
pub(crate) const PREAMBLE: &str = "0";

/// The case cannot go on. The step that says why has been recorded.
#[derive(Debug)]
pub(crate) struct Stop;

/// Why a step did not pass.
#[derive(Debug)]
pub(crate) enum Finding {
    /// The module broke a requirement.
    Fail(Check, String),
    /// Something did not happen, or happened out of turn. That is a failure unless the radio path
    /// may be the cause.
    Missed(Check, String),
    /// The bench cannot tell.
    Inconclusive(String),
}

impl Finding {
    /// `what` has not come within `timeout`. With no `check`, it was not for the module to send.
    pub(crate) fn absent(check: Option<Check>, what: &str, timeout: Duration) -> Self {
        let observed = format!("no {what} in {} s", timeout.as_secs());
        match check {
            Some(check) => Self::Missed(check, observed),
            None => Self::Inconclusive(observed),
        }
    }

    pub(crate) fn into_text(self) -> String {
        let (Self::Fail(_, text) | Self::Missed(_, text) | Self::Inconclusive(text)) = self;
        text
    }
}

/// What a step observed, if it passed.
pub(crate) type Observed = Result<String, Finding>;

/// What a case and its runner both touch.
#[derive(Default)]
pub(crate) struct Shared {
    pub(crate) now: AirTime,
    /// When the case must be woken if nothing happens.
    pub(crate) deadline: AirTime,
    pub(crate) journal: Journal,
    pub(crate) path: PathWatch,
    /// Whether the case's table has a row for each GSM message.
    pub(crate) in_order: bool,
    pub(crate) actions: VecDeque<Action>,
    pub(crate) module_reply: Option<Reply>,
    pub(crate) record: Record,
}

/// How far the PSAP's in-band modem is known to suit the module's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Modem {
    /// The module has the same one.
    Shared,
    /// It has the standard's tables, but has not been proved against another modem.
    Imported,
    /// Its tables are stand-ins.
    StandIn,
}

impl Reply {
    /// What it means for a row that wants `command` obeyed.
    pub(crate) fn observed(self, command: &ModuleCommand) -> Observed {
        match self {
            Self::Obeyed => Ok(format!("told to {command}")),
            Self::Refused(cause) | Self::Unreached(cause) => {
                Err(Finding::Inconclusive(format!("the module was not made to {command}: {cause}")))
            }
        }
    }
}

pub(crate) struct Tester {
    pub(crate) shared: Rc<RefCell<Shared>>,
    pub(crate) bench: Bench,
    pub(crate) modem: Modem,
}

impl Tester {
    /// Runs one row of a table and records its verdict.
    pub(crate) async fn step(
        &self,
        label: impl ToString,
        expected: &str,
        body: impl Future<Output = Observed>,
    ) -> Result<(), Stop> {
        self.announce(label, expected);
        let outcome = body.await;
        let Shared { now, path, record, .. } = &mut *self.shared.borrow_mut();
        let (verdict, broken, observed) = match outcome {
            Ok(observed) => (Verdict::Pass, None, observed),
            Err(Finding::Fail(check, observed)) => (Verdict::Fail, Some(check), observed),
            Err(Finding::Missed(check, observed)) => match path.doubt(*now) {
                Some(doubt) => (Verdict::Inconclusive, None, format!("{observed}; but {doubt}")),
                None if path.has_fallen_silent(*now) => {
                    (Verdict::Fail, Some(check), format!("{observed}; {}", path.absence()))
                }
                None => (Verdict::Fail, Some(check), observed),
            },
            Err(Finding::Inconclusive(observed)) => (Verdict::Inconclusive, None, observed),
        };
        record.push(*now, verdict, broken, observed);
        if verdict == Verdict::Pass { Ok(()) } else { Err(Stop) }
    }

    /// Records a row that cannot be judged for this `reason`, after which the case can still go on.
    pub(crate) async fn leaves_open(&self, label: u8, expected: &str, reason: &str) {
        let open = Finding::Inconclusive(reason.to_owned());
        self.step(label, expected, ready(Err(open))).await.ok();
    }

    /// Names the step that is under way, for a run that is cut short in it.
    pub(crate) fn announce(&self, label: impl ToString, expected: &str) {
        self.shared.borrow_mut().record.current = (label.to_string(), expected.to_owned());
    }

    /// Notes that the step makes this check.
    pub(crate) fn apply(&self, check: Check) {
        self.shared.borrow_mut().record.apply(check);
    }

    /// The same for a wait, which cannot fail a module that has never been heard.
    pub(crate) fn apply_if_heard(&self, check: Check) {
        if self.shared.borrow().path.has_heard_the_module() {
            self.apply(check);
        }
    }

    /// Passes with `observed` if the check `holds`, and fails with it if not.
    pub(crate) fn judge(&self, check: Check, holds: bool, observed: String) -> Observed {
        self.apply(check);
        if holds { Ok(observed) } else { Err(Finding::Fail(check, observed)) }
    }

    /// The same for several checks of one message.
    pub(crate) fn judge_all(
        &self,
        rules: impl IntoIterator<Item = (Check, bool)>,
        observed: String,
    ) -> Observed {
        rules
            .into_iter()
            .try_fold(observed, |observed, (check, holds)| self.judge(check, holds, observed))
    }

    /// As [`Self::judge`], for what a poor radio path could also bring about.
    pub(crate) fn expect(&self, check: Check, holds: bool, observed: String) -> Observed {
        self.judge(check, holds, observed)
            .map_err(|broken| Finding::Missed(check, broken.into_text()))
    }

    /// Brings the module into the case's initial state.
    pub(crate) async fn preamble(
        &self,
        expected: &str,
        body: impl Future<Output = Observed>,
    ) -> Result<(), Stop> {
        self.step(PREAMBLE, expected, self.unjudged(body)).await
    }

    /// What goes wrong in `body` says nothing of the case's purpose, so it is inconclusive.
    pub(crate) async fn unjudged(&self, body: impl Future<Output = Observed>) -> Observed {
        let applied = self.shared.borrow().record.applied.len();
        let outcome = body.await;
        let Shared { now, path, record, .. } = &mut *self.shared.borrow_mut();
        record.applied.truncate(applied);
        outcome.map_err(|finding| {
            Finding::Inconclusive(match (finding, path.doubt(*now)) {
                (Finding::Missed(_, observed), Some(doubt)) => format!("{observed}; {doubt}"),
                (finding, _) => finding.into_text(),
            })
        })
    }

    pub(crate) fn now(&self) -> AirTime {
        self.shared.borrow().now
    }

    pub(crate) fn after(&self, delay: Duration) -> AirTime {
        self.now() + delay
    }

    pub(crate) fn network(&self, command: Command) {
        self.shared.borrow_mut().actions.push_back(Action::Network(command));
    }

    /// Commands the module and waits for its control port to confirm.
    pub(crate) async fn module(&self, command: ModuleCommand) -> Observed {
        self.ask(&command).await.observed(&command)
    }

    /// The same, for a row in which the module may refuse.
    pub(crate) async fn ask(&self, command: &ModuleCommand) -> Reply {
        self.shared.borrow_mut().actions.push_back(Action::Module(command.clone()));
        let reply = self.wait(AirTime::NEVER, |shared| shared.module_reply.take()).await;
        reply.unwrap_or(Reply::Unreached("no reply".to_owned()))
    }

    pub(crate) async fn wait<T>(
        &self,
        deadline: AirTime,
        mut found: impl FnMut(&mut Shared) -> Option<T>,
    ) -> Option<T> {
        poll_fn(|_| {
            let shared = &mut *self.shared.borrow_mut();
            shared.deadline = deadline;
            match found(shared) {
                None if shared.now < deadline => Poll::Pending,
                outcome => Poll::Ready(outcome),
            }
        })
        .await
    }

    /// Keeps what the module misses in the next minute from being held against it.
    pub(crate) fn excuse(&self, reason: &str) {
        let shared = &mut *self.shared.borrow_mut();
        shared.path.raise(shared.now, reason);
    }

    /// Lets time pass, whatever happens in it.
    pub(crate) async fn pause(&self, length: Duration) {
        self.wait(self.after(length), |_| None::<()>).await;
    }

    pub(crate) fn imsi(&self) -> Result<Imsi, Finding> {
        let no_card = || Finding::Inconclusive("the module has no card".to_owned());
        self.bench.module.imsi.clone().ok_or_else(no_card)
    }

    /// Switches the module on, from off: it may still be registered from an earlier case.
    pub(crate) async fn switch_on(&self) -> Observed {
        self.switch_off().await?;
        self.trigger(ModuleCommand::PowerOn).await
    }

    pub(crate) async fn switch_off(&self) -> Result<(), Finding> {
        // One that is off already may refuse.
        let mut was_on = self.module(ModuleCommand::PowerOff).await.is_ok();
        if !was_on && self.bench.module.simulation.is_none() {
            // Only the virtual module's refusal proves that it is off.
            self.module(ModuleCommand::PowerOn).await?;
            self.module(ModuleCommand::PowerOff).await?;
            was_on = true;
        }
        if was_on {
            self.pause(SWITCHING_OFF).await;
        }
        Ok(())
    }
}
