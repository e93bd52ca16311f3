//! One run of a case, driven from outside.

use std::cell::RefCell;
use std::rc::Rc;
use std::task::{Context, Waker};
use std::time::Duration;

use ecallbox_config::Bench;
use ecallbox_ecall::inband::Tables;
use ecallbox_ecall::psap::{self, Delivery};
use ecallbox_network::{CallEvent, Command, Counters, Event};
use ecallbox_types::{AirTime, ModuleCommand};

use crate::case::Procedure;
use crate::results::rounded;
use crate::silence::uplink_message;
use crate::tester::{Modem, PREAMBLE, Shared, Tester};
use crate::{Case, CaseResult, StepResult, Verdict, purpose};

/// What a case wants done.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Steer the network.
    Network(Command),
    /// Command the module, and answer with [`Run::module_replied`].
    Module(ModuleCommand),
}

/// What has come of a command to the module.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// It has been taken.
    Obeyed,
    /// The module has got it, and has said no.
    Refused(String),
    /// It may not have reached the module.
    Unreached(String),
}

/// One run of a case.
pub struct Run {
    case: &'static Case,
    /// None once the case has ended.
    procedure: Option<Procedure>,
    shared: Rc<RefCell<Shared>>,
    is_virtual: bool,
    msds: Vec<Delivery>,
}

impl Run {
    /// Begins `case` on the `bench` that [`Case::bench`] gave, whose PSAP works with `tables`.
    pub fn new(case: &'static Case, bench: &Bench, tables: &Tables) -> Self {
        let shared = Rc::new(RefCell::new(Shared::default()));
        let is_virtual = bench.module.simulation.is_some();
        let modem = match (is_virtual, tables.is_imported()) {
            (true, _) => Modem::Shared,
            (false, true) => Modem::Imported,
            (false, false) => Modem::StandIn,
        };
        let tester = Tester { shared: shared.clone(), bench: bench.clone(), modem };
        tester.announce(PREAMBLE, "the case's initial conditions");
        if !bench.cells.lte.is_empty() {
            tester.reset_ims();
            // No table has it, and the cases look for the module on GSM after a call there.
            tester.network(Command::SetReturnToLte(false));
        }
        let procedure = Some((case.procedure)(tester));
        let mut run = Self { case, procedure, shared, is_virtual, msds: Vec::new() };
        if let Some(lack) =
            case.cells.lack(&bench.cells).map(str::to_owned).or(case.card.lack(bench))
        {
            run.abort(&lack);
        }
        run
    }

    /// Takes one of the network's events.
    pub fn observe(&mut self, at: AirTime, event: Event) {
        let shared = &mut *self.shared.borrow_mut();
        if !shared.path.observe(at, &event) {
            return;
        }
        if uplink_message(&event).is_some() {
            shared.path.module_heard(at);
            shared.record.module_heard();
        }
        if let Event::Call { event: CallEvent::Psap(psap::Event::Msd(delivery)), .. } = &event {
            self.msds.push(Delivery::clone(delivery));
        }
        shared.journal.record(at, event);
    }

    /// Notes that the radio lost samples or sent them late, so that what the module misses next
    /// is not held against it.
    pub fn slipped(&mut self, at: AirTime) {
        self.shared.borrow_mut().path.slipped(at);
    }

    /// Lets the case go on as far as it can at `now`.
    pub fn advance(&mut self, now: AirTime) {
        self.shared.borrow_mut().now = now;
        let context = &mut Context::from_waker(Waker::noop());
        if self.procedure.take_if(|procedure| procedure.as_mut().poll(context).is_ready()).is_some()
        {
            let Shared { record, path, .. } = &mut *self.shared.borrow_mut();
            record.close(&path.absence());
        }
    }

    /// The oldest thing that the case wants done.
    pub fn poll_action(&mut self) -> Option<Action> {
        self.shared.borrow_mut().actions.pop_front()
    }

    /// Reports whether the module took its command, or why not.
    pub fn module_replied(&mut self, reply: Reply) {
        let shared = &mut *self.shared.borrow_mut();
        (shared.module_reply, shared.deadline) = (Some(reply), shared.now);
    }

    /// When [`Self::advance`] is next due if nothing happens; `None` once the case has ended.
    pub fn deadline(&self) -> Option<AirTime> {
        self.procedure.as_ref().map(|_| self.shared.borrow().deadline)
    }

    /// The label of the step that is under way, and what it asks for.
    pub fn current_step(&self) -> (String, String) {
        self.shared.borrow().record.current.clone()
    }

    /// Ends the case as inconclusive, because the bench cannot go on.
    pub fn abort(&mut self, cause: &str) {
        if self.procedure.take().is_some() {
            let Shared { record, now, .. } = &mut *self.shared.borrow_mut();
            record.push(*now, Verdict::Inconclusive, None, cause.to_owned());
            record.close(&format!("the case ended before the module was heard again: {cause}"));
        }
    }

    /// The steps that have their verdicts, from the `first` on.
    pub fn steps_from(&self, first: usize) -> Vec<StepResult> {
        self.shared.borrow().record.settled().get(first..).unwrap_or_default().to_vec()
    }

    /// The outcome. The caller adds the files that it has written.
    pub fn finish(mut self, wall_time: Duration, air: Counters) -> CaseResult {
        self.abort("the run was stopped");
        let Shared { record, now, .. } = self.shared.take();
        let steps = record.settled().to_vec();
        CaseResult {
            id: self.case.id,
            title: self.case.title,
            note: self.case.note,
            verdict: steps.iter().map(|step| step.verdict).max().unwrap_or(Verdict::Inconclusive),
            module: if self.is_virtual { "virtual" } else { "external" },
            faults: Vec::new(),
            air_time_s: rounded(now.as_secs_f64()),
            wall_time_s: rounded(wall_time.as_secs_f64()),
            trace: None,
            audio: Vec::new(),
            purposes: purpose::outcomes(self.case.purposes, &steps),
            steps,
            msds: self.msds,
            air,
        }
    }
}

#[cfg(test)]
mod tests {
    use ecallbox_config::Preset;
    use ecallbox_stack::lte::cell::Event as Cell;
    use ecallbox_types::lte::Pci;

    use super::*;
    use crate::Check;
    use crate::gsm::Transfer;
    use crate::path::PathWatch;

    /// The verdict on a call in which the module sends no SEND message.
    fn verdict_on_silence(modem: Modem) -> StepResult {
        let mut run = Run::new(&Case::ALL[0], &Preset::VIRTUAL.bench(), &Tables::built_in());
        let tester = Tester { shared: run.shared.clone(), bench: Preset::VIRTUAL.bench(), modem };
        run.shared.borrow_mut().path = PathWatch::having_heard_the_module();
        run.procedure = Some(Box::pin(async move {
            tester.step(14, "SEND", Transfer::default().follow(&tester)).await
        }));
        run.advance(AirTime::ZERO);
        run.advance(AirTime::ZERO + Duration::from_secs(60));
        run.steps_from(0).remove(0)
    }

    #[test]
    fn a_silence_with_futile_random_access_does_not_pass() {
        let at = |milliseconds| AirTime::ZERO + Duration::from_millis(milliseconds);
        for (preambles, verdict) in [(1, Verdict::Pass), (3, Verdict::Inconclusive)] {
            let bench = Preset::VIRTUAL.bench();
            let mut run = Run::new(&Case::ALL[0], &bench, &Tables::built_in());
            let tester = Tester { shared: run.shared.clone(), bench, modem: Modem::Shared };
            run.procedure = Some(Box::pin(async move {
                tester.step(4, "silence", tester.silent_until(Check::NoTestCall, at(1000))).await?;
                tester.shared.borrow_mut().record.module_heard();
                Ok(())
            }));
            run.advance(at(0));
            for index in 1..=preambles {
                let event = Cell::RandomAccess { preamble: 7, delay_us: 0.0 };
                run.observe(at(20 * index), Event::Lte { pci: Pci::new(1).unwrap(), event });
            }
            run.advance(at(1000));
            assert_eq!(run.steps_from(0).pop().unwrap().verdict, verdict);
        }
    }

    #[test]
    fn a_silent_modem_fails_only_if_ours_is_known_to_suit_it() {
        assert_eq!(verdict_on_silence(Modem::Shared).verdict, Verdict::Fail);
        for (modem, advice) in [
            (Modem::Imported, "check the call's audio"),
            (Modem::StandIn, "ecallbox inband import"),
        ] {
            let step = verdict_on_silence(modem);
            assert!(
                step.verdict == Verdict::Inconclusive && step.observed.contains(advice),
                "{step:?}"
            );
        }
    }
}
