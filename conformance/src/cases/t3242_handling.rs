//! TS 51.010-1 26.9.6a.1.5: an eCall-only module is on the network only for T3242 after a call.

use std::time::Duration;

use ecallbox_network::Command;
use ecallbox_stack::gsm::l3::{self, Message, Mm, UpdateType};
use ecallbox_stack::gsm::network::Security;
use ecallbox_types::{EcallKind, ModuleCommand};

use crate::Case;
use crate::Check::*;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::gsm::{CsCall, ECALL_CHECKS};
use crate::tester::{Finding, Observed, Stop, Tester};
use crate::timer::{IDENTIFYING, minutes, window};

const T3212: Duration = Duration::from_secs(24 * 60);
/// Step 28 watches for 65 minutes when T3242 is 60.
const WATCH_BEYOND_T3242: Duration = Duration::from_secs(5 * 60);
const CALL: CsCall = CsCall::Ecall(EcallKind::Manual);

#[rustfmt::skip]
const CATCHES: &[&[Row]] = &[&[
    at("2", &[SilentWhileInactive]),
    at("4", &[RegistersFirst]),
    at("6", &[UpdateIsAttach]),
    at("8", &[AnswersChallenge, WellFormed, RightResponse]),
    at("10", &[ConfirmsTmsi]),
    at("12", &[CallFollows, AccessCause]),
    at("14", &[ServiceType]),
    at("16", &[SendsSetup, SetupKind]),
    at("16", ECALL_CHECKS),
    at("20", &[CompletesAssignment]),
    at("22", &[AcknowledgesConnect, InTurn]),
    at("23", &[HoldsCall, Speaks]),
    at("25", &[AnswersDisconnect]),
    at("28", &[UpdatesInTime, UpdateNotEarly, UpdateIsPeriodic]),
    at("28", &[DetachesInTime, DetachNotEarly, SilentAfterDetach]),
    at("30", &[Calls, RegistersFirst, UpdateNotPeriodic]).in_call(2),
    at("31", &[AccessCause]).in_call(2),
    at("33", &[ServiceType]).in_call(2),
    at("35", ECALL_CHECKS).in_call(2),
    at("39", &[CompletesAssignment]).in_call(2),
    at("41", &[AcknowledgesConnect]).in_call(2),
    at("42", &[Speaks]).in_call(2),
    at("43", &[HoldsCall]).in_call(2),
    at("45", &[AnswersDisconnect]).in_call(2),
]];

pub(super) const CASE: Case = Case {
    catches: CATCHES,
    cells: Cells::Gsm,
    card: Card::ECALL_ONLY,
    initial_conditions: |bench| {
        if let Some(cell) = &mut bench.cells.gsm {
            (cell.t3212, cell.imsi_attach) = (T3212, true);
        }
    },
    ..Case::new("51.010-1/26.9.6a.1.5", "Timer T3242 handling", |tester| {
        Box::pin(async move { run(&tester).await })
    })
};

#[rustfmt::skip]
async fn run(t: &Tester) -> Result<(), Stop> {
    let manual_ecall = || t.trigger(ModuleCommand::Ecall(EcallKind::Manual));
    t.network(Command::SetGsmSecurity(Security::None));
    t.insist_on_order();

    t.step(1, "the module is switched on", t.switch_on()).await?;
    t.step(2, "nothing on the air for 120 s", t.silent_until(SilentWhileInactive, t.after(Duration::from_secs(120)))).await?;
    t.step(3, "a manual eCall is started", manual_ecall()).await?;
    t.step(4, "CHANNEL REQUEST for location updating", asks_to_register(t)).await?;
    t.step(5, "IMMEDIATE ASSIGNMENT", t.is_assigned_a_channel()).await?;
    t.step(6, "LOCATION UPDATING REQUEST of type IMSI attach", attaches(t)).await?;
    t.step(7, "AUTHENTICATION REQUEST", t.sends("AUTHENTICATION REQUEST")).await?;
    t.step(8, "AUTHENTICATION RESPONSE", t.authenticates(RightResponse)).await?;
    t.step(9, "LOCATION UPDATING ACCEPT", t.sends("LOCATION UPDATING ACCEPT")).await?;
    t.step(10, "TMSI REALLOCATION COMPLETE", t.receives(ConfirmsTmsi, "TMSI REALLOCATION COMPLETE")).await?;
    t.step(11, "CHANNEL RELEASE", t.releases_channel()).await?;
    set_up_call(t, 12).await?;
    t.step(23, "the traffic channel stays up for 5 s", t.holds_on_gsm(CALL)).await?;
    clear_call(t, 24).await?;
    let t3242 = minutes(t.bench.module.t3242);
    let expected = format!("a periodic update every {}, and IMSI detach after {t3242}, each within 5%", minutes(T3212));
    let mut intervals = Vec::new();
    t.step(28, &expected, stays_registered_for_t3242(t, &mut intervals)).await?;
    if intervals.is_empty() {
        t.leaves_open(28, &expected, "T3212 never ran out, since the declared T3242 is too short").await;
    }
    t.step(29, "a manual eCall is started", manual_ecall()).await?;
    t.step(30, "a location update", registers(t)).await?;
    set_up_call(t, 31).await?;
    t.step(42, "speech in both directions", t.speech_both_ways()).await?;
    t.step(43, "the traffic channel stays up for 5 s", t.holds_on_gsm(CALL)).await?;
    clear_call(t, 44).await
}

/// Steps 12 to 22, and 31 to 41.
#[rustfmt::skip]
async fn set_up_call(t: &Tester, first: u8) -> Result<(), Stop> {
    t.step(first, "CHANNEL REQUEST for an emergency call", t.requests_channel_for(CallFollows, CALL)).await?;
    t.step(first + 1, "IMMEDIATE ASSIGNMENT", t.is_assigned_a_channel()).await?;
    t.step(first + 2, "CM SERVICE REQUEST for an emergency call", t.requests_service_for(CALL)).await?;
    // The table's step 15 has CM SERVICE REQUEST, which a network never sends.
    t.step(first + 3, "CM SERVICE ACCEPT", t.sends("CM SERVICE ACCEPT")).await?;
    t.step(first + 4, "EMERGENCY SETUP, category: manual eCall (bit 6 set, bit 7 clear)", t.sends_setup_for(CALL)).await?;
    t.step(first + 5, "CALL PROCEEDING", t.sends("CALL PROCEEDING")).await?;
    t.step(first + 6, "ALERTING", t.sends("ALERTING")).await?;
    t.step(first + 7, "ASSIGNMENT COMMAND", t.sends("ASSIGNMENT COMMAND")).await?;
    t.step(first + 8, "ASSIGNMENT COMPLETE", t.completes_assignment()).await?;
    t.step(first + 9, "CONNECT", t.sends("CONNECT")).await?;
    t.step(first + 10, "CONNECT ACKNOWLEDGE", t.receives(AcknowledgesConnect, "CONNECT ACKNOWLEDGE")).await
}

/// Steps 24 to 27, and 44 to 47.
async fn clear_call(t: &Tester, first: u8) -> Result<(), Stop> {
    t.step(first, "DISCONNECT", t.disconnects()).await?;
    t.step(first + 1, "RELEASE", t.receives(AnswersDisconnect, "RELEASE")).await?;
    t.step(first + 2, "RELEASE COMPLETE", t.sends("RELEASE COMPLETE")).await?;
    t.step(first + 3, "CHANNEL RELEASE", t.releases_channel()).await
}

async fn asks_to_register(t: &Tester) -> Observed {
    let cause = t.access(Calls).await?;
    let right = cause == l3::AccessCause::LocationUpdating;
    t.expect(RegistersFirst, right, format!("CHANNEL REQUEST, cause: {cause}"))
}

/// The table wants an IMSI attach, and TS 24.008 4.4.3 and 4.4.7 together a normal update.
async fn attaches(t: &Tester) -> Observed {
    let update_type = t.update_request().await?;
    let observed = format!("LOCATION UPDATING REQUEST, type: {update_type}");
    match update_type {
        UpdateType::Normal if t.bench.module.normal_update_after_inactivity => {
            Ok(format!("{observed}, as declared"))
        }
        UpdateType::Normal => Err(Finding::Fail(
            UpdateIsAttach,
            format!(
                "{observed}; to accept that, declare normal_update_after_inactivity in the bench file"
            ),
        )),
        _ => t.judge(UpdateIsAttach, update_type == UpdateType::ImsiAttach, observed),
    }
}

async fn registers(t: &Tester) -> Observed {
    asks_to_register(t).await?;
    let update_type = t.update_request().await?;
    let observed = t.judge(
        UpdateNotPeriodic,
        update_type != UpdateType::Periodic,
        format!("a location update of type {update_type}"),
    )?;
    t.complete_update().await.map(|()| observed)
}

/// Both timers start on the return to idle mode: T3242 after the call, and T3212 after the call and
/// after each update (TS 24.008 4.2.3, 4.4.2). It notes the updates' `intervals`.
async fn stays_registered_for_t3242(t: &Tester, intervals: &mut Vec<String>) -> Observed {
    let (call_end, t3242) = (t.now(), t.bench.module.t3242);
    let detach = window(call_end, t3242);
    loop {
        let idle_since = t.now();
        let update = window(idle_since, T3212);
        let due = *update.end().min(detach.end());
        let asked = t.access_by(due + IDENTIFYING, |_| Some(())).await?;
        let at = asked.as_ref().map_or(due, |(access, ())| access.at);
        let (interval, since_call) = (minutes(at - idle_since), minutes(at - call_end));
        let timely = asked.is_some() && at <= due;
        if due == *detach.end() {
            t.expect(
                DetachesInTime,
                timely,
                format!("no IMSI detach {since_call} after the call"),
            )?;
        } else {
            t.expect(
                UpdatesInTime,
                timely,
                format!("no periodic update {interval} after the last connection"),
            )?;
        }
        let first = t.opens_with(|first| match first {
            Message::Mm(Mm::LocationUpdatingRequest { update_type, .. }) => {
                Some(Some(*update_type))
            }
            Message::Mm(Mm::ImsiDetachIndication { .. }) => Some(None),
            _ => None,
        });
        let Some(update_type) = first.await? else {
            let observed = t.judge(
                DetachNotEarly,
                at >= *detach.start(),
                format!("IMSI detach {since_call} after the call"),
            )?;
            t.releases_channel().await?;
            let silence =
                t.silent_until(SilentAfterDetach, call_end + (t3242 + WATCH_BEYOND_T3242)).await?;
            return Ok(format!(
                "periodic updates after [{}]; {observed}; then {silence}",
                intervals.join(", ")
            ));
        };
        let observed =
            format!("an update of type {update_type} {interval} after the last connection");
        let observed = t.judge(UpdateIsPeriodic, update_type == UpdateType::Periodic, observed)?;
        t.judge(UpdateNotEarly, at >= *update.start(), observed)?;
        t.complete_update().await?;
        intervals.push(interval);
    }
}
