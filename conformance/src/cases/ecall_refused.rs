//! TS 34.229-1 21.3 and 21.13 to 21.18: an eCall that IMS turns down or leaves unanswered is made on
//! GSM.

use std::time::Duration;

use ecallbox_types::EcallKind::{self, Automatic, Manual};
use ecallbox_types::{AirTime, ModuleCommand};

use crate::Case;
use crate::Check::*;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::fallback::{Leaving, REACTION};
use crate::gsm::registration::{self, NOTE};
use crate::gsm::{self, CsCall};
use crate::ims::{Answer, REGISTRATION_CHECKS, Rejection, invite};
use crate::invite::{self, ImsCall};
use crate::journal::Mark;
use crate::tester::{Observed, Stop, Tester};
use crate::timer::{START_UP, window};

const CATCHES: &[Row] = &[
    at("2-5", REGISTRATION_CHECKS),
    at("6", invite::EMERGENCY_CHECKS),
    at("6", invite::ECALL_CHECKS),
    at("8a1", &[FallbackType]),
    at("9b1", &[RetriesOnGsm]),
    at("9b1", gsm::CALL_CHECKS),
    at("9b1", gsm::ECALL_CHECKS),
    at("9b4", &[AnswersDisconnect]),
    at("9b5", registration::CHECKS),
];
const WHEN_REFUSED: &[Row] = &[at("1A-1H", &[RegistersInIms]), at("9b3", &[HoldsCall, Speaks])];
const WHEN_UNANSWERED: &[Row] =
    &[at("2-5", &[StaysAttached]), at("7", &[WaitsForAnswer]), at("9b2", &[HoldsCall, Speaks])];
const WHEN_TIMED: &[Row] = &[at("8a1", &[LeavesInTime])];

const fn case(plain: Case) -> Case {
    Case {
        note: Some(NOTE),
        catches: &[CATCHES, WHEN_REFUSED],
        cells: Cells::Both,
        card: Card::ECALL_ONLY,
        ..plain
    }
}

pub(super) const UNANSWERED: Case = Case {
    catches: &[CATCHES, WHEN_UNANSWERED, WHEN_TIMED],
    card: Card::ECALL_CAPABLE,
    // The table has no release while the module waits.
    initial_conditions: |bench| bench.cells.lte[0].inactivity += bench.module.emerg_request,
    ..case(Case::new("34.229-1/21.3", "Manual eCall left unanswered, then made on GSM", |t| {
        Box::pin(unanswered(t))
    }))
};

pub(super) const MANUAL_486: Case = Case {
    catches: &[CATCHES, WHEN_REFUSED, WHEN_TIMED],
    ..case(Case::new("34.229-1/21.13", "Manual eCall answered 486, then made on GSM", |t| {
        Box::pin(refused(t, Manual, Rejection::BusyHere, Some(REACTION)))
    }))
};

pub(super) const AUTOMATIC_486: Case =
    case(Case::new("34.229-1/21.14", "Automatic eCall answered 486, then made on GSM", |t| {
        Box::pin(refused(t, Automatic, Rejection::BusyHere, None))
    }));

pub(super) const MANUAL_600: Case =
    case(Case::new("34.229-1/21.15", "Manual eCall answered 600, then made on GSM", |t| {
        Box::pin(refused(t, Manual, Rejection::BusyEverywhere, None))
    }));

pub(super) const AUTOMATIC_600: Case =
    case(Case::new("34.229-1/21.16", "Automatic eCall answered 600, then made on GSM", |t| {
        Box::pin(refused(t, Automatic, Rejection::BusyEverywhere, None))
    }));

pub(super) const MANUAL_603: Case =
    case(Case::new("34.229-1/21.17", "Manual eCall answered 603, then made on GSM", |t| {
        Box::pin(refused(t, Manual, Rejection::Decline, None))
    }));

pub(super) const AUTOMATIC_603: Case =
    case(Case::new("34.229-1/21.18", "Automatic eCall answered 603, then made on GSM", |t| {
        Box::pin(refused(t, Automatic, Rejection::Decline, None))
    }));

fn leaving(kind: EcallKind, deadline: Option<AirTime>) -> Leaving<'static> {
    Leaving {
        labels: ["8a1", "8a2"],
        call: ("9b1", CsCall::Ecall(kind)),
        disconnect_rows: false,
        deadline,
    }
}

/// Only the table of 21.13 gives the module a time to `react` in.
#[rustfmt::skip]
async fn refused(t: Tester, kind: EcallKind, status: Rejection, react: Option<Duration>) -> Result<(), Stop> {
    t.keep_fallback_waits();
    let refusal = Answer::Reject(status);
    t.answer_with(refusal.clone());
    t.preamble("switched on, and not registered", async { t.switch_on().await?; t.camps(START_UP).await }).await?;

    t.step(1, "the eCall is started", t.trigger(ModuleCommand::Ecall(kind))).await?;
    t.step("1A-1H", "attach and IMS registration", t.registers_in_ims(t.cursor())).await?;
    t.step("2-5", "an emergency PDN and an emergency registration", t.registers_for_emergency()).await?;
    t.step(6, "INVITE to the eCall's URN, with the MSD", t.invites(ImsCall::Ecall(kind))).await?;
    let refused = t.is_refused(7, &refusal).await?;
    t.falls_back(leaving(kind, react.map(|time| refused.at + time))).await?;
    t.loses_lte("9b2").await?;
    t.step("9b3", "the eCall stays up for 5 s", t.holds_on_gsm(CsCall::Ecall(kind))).await?;
    t.ends_on_gsm(["9b4", "9b5"], refused.mark).await
}

#[rustfmt::skip]
async fn unanswered(t: Tester) -> Result<(), Stop> {
    t.keep_fallback_waits();
    t.answer_with(Answer::Silent);
    t.preamble("registered in IMS and idle on cell A", t.comes_to_rest()).await?;

    t.step(1, "a manual eCall is started", t.trigger(ModuleCommand::Ecall(Manual))).await?;
    let triggered = t.cursor();
    t.step("2-5", "an emergency PDN and an emergency registration", t.registers_for_emergency()).await?;
    t.step(6, "INVITE to the eCall's URN, with the MSD", t.invites(ImsCall::Ecall(Manual))).await?;
    let (invited, timer) = (t.cursor(), t.bench.module.emerg_request);
    let start = t.so_far(triggered, invite).first().map_or(t.now(), |invite| invite.at);
    t.step(7, &format!("no answer, until the module's emerg-request timer of {} s expires", timer.as_secs()), waits_for_timer(&t, invited, start, timer)).await?;
    t.falls_back(leaving(Manual, Some(start + timer + REACTION))).await?;
    t.step("9b2", "the eCall stays up for 5 s", t.holds_on_gsm(CsCall::Ecall(Manual))).await?;
    t.loses_lte("9b3").await?;
    t.ends_on_gsm(["9b4", "9b5"], invited).await
}

async fn waits_for_timer(t: &Tester, from: Mark, start: AirTime, timer: Duration) -> Observed {
    let earliest = *window(start, timer).start();
    let left = t.leaves_before(from, earliest).await?;
    let waited = (left.unwrap_or(earliest) - start).as_secs_f64();
    t.passes_on_silence();
    t.expect(
        WaitsForAnswer,
        left.is_none(),
        format!(
            "the module {} {waited:.1} s after its INVITE",
            if left.is_some() { "gave up" } else { "was still waiting" }
        ),
    )
}
