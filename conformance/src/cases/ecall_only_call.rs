//! TS 34.123-1 13.3.1.3: an eCall with an eCall-only USIM, and its MSD through the in-band modem.

use std::future::ready;

use ecallbox_ecall::inband::Feedback;
use ecallbox_ecall::psap::Handling;
use ecallbox_network::Command;
use ecallbox_stack::gsm::l3::{Message, Mm};
use ecallbox_stack::gsm::network::Security;
use ecallbox_types::{EcallKind, ModuleCommand};

use crate::Case;
use crate::Check::*;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::gsm::{CsCall, ECALL_CHECKS, Transfer};
use crate::tester::{Finding, Observed, Stop, Tester};
use crate::timer::START_UP;

/// Steps 23 to 26.
const NACKS: u32 = 4;
const CALL: CsCall = CsCall::Ecall(EcallKind::Manual);

#[rustfmt::skip]
const CATCHES: &[&[Row]] = &[&[
    at("2", &[AnswersChallenge, WellFormed, RightResponse, ConfirmsTmsi, CallFollows, AccessCause]),
    at("3", &[ServiceType]),
    at("5", &[RightResponseInCall]),
    at("6", &[CompletesCiphering]),
    at("7", &[SendsSetup, SetupKind]),
    at("7", ECALL_CHECKS),
    at("10", &[CompletesAssignment]),
    at("12", &[AcknowledgesConnect, InTurn]),
    at("13", &[Speaks]),
    at("14-18", &[OffersMsd, FiveSendsAtMost]),
    at("22", &[WaitsForStart, SendsMsd, MsdDecodes, MsdActivation, MsdTestFlag]),
    at("27", &[ContinuesOnNack]),
    at("28-30", &[StopsOnAck]),
    at("31", &[AnswersDisconnect]),
    at("32", &[AnswersPaging]),
]];

pub(super) const CASE: Case = Case {
    note: Some("The standard runs this case on a UTRA cell. ecallbox runs it on GSM."),
    catches: CATCHES,
    cells: Cells::Gsm,
    card: Card::ECALL_ONLY,
    ..Case::new(
        "34.123-1/13.3.1.3",
        "eCall with an eCall-only USIM, MSD in-band (run on GSM, not UTRA)",
        |tester| Box::pin(async move { run(&tester).await }),
    )
};

#[rustfmt::skip]
async fn run(t: &Tester) -> Result<(), Stop> {
    t.network(Command::SetGsmSecurity(Security::Authenticated));
    t.network(Command::SetHandling(Handling::Steered { nacks: NACKS }));
    t.insist_on_order();
    let mut transfer = Transfer::default();

    t.step(1, "the module is switched on, and a manual eCall is started", start(t)).await?;
    t.step(2, "CHANNEL REQUEST for an emergency call, after a location update or not", requests_emergency_channel(t)).await?;
    t.step(3, "CM SERVICE REQUEST for an emergency call", t.requests_service_for(CALL)).await?;
    t.step(4, "AUTHENTICATION REQUEST with AUTN", challenges_with_autn(t)).await?;
    t.step(5, "AUTHENTICATION RESPONSE with the right value", t.authenticates(RightResponseInCall)).await?;
    t.step(6, "the ciphering mode is set, with ciphering off", t.receives(CompletesCiphering, "CIPHERING MODE COMPLETE")).await?;
    t.step(7, "EMERGENCY SETUP, category: manual eCall (bit 6 set, bit 7 clear)", t.sends_setup_for(CALL)).await?;
    t.step(8, "CALL PROCEEDING", t.sends("CALL PROCEEDING")).await?;
    t.step(9, "ALERTING", t.sends("ALERTING")).await?;
    t.step(10, "a speech channel is assigned", t.completes_assignment()).await?;
    t.step(11, "CONNECT", t.sends("CONNECT")).await?;
    t.step(12, "CONNECT ACKNOWLEDGE", t.receives(AcknowledgesConnect, "CONNECT ACKNOWLEDGE")).await?;
    t.step(13, "speech in both directions", t.speech_both_ways()).await?;
    t.step("14-18", "one to five SEND messages", transfer.follow(t)).await?;
    t.step("19-21", "START messages", ready(transfer.psap_sent(Feedback::Start, 1))).await?;
    t.step(22, "a synchronisation frame and the MSD of a manual eCall, as EN 15722 defines it", ready(transfer.msd_arrived(t))).await?;
    t.step("23-26", "four NACK messages or more", ready(transfer.psap_sent(Feedback::Nack, NACKS as usize))).await?;
    t.step(27, "MSD data goes on", ready(transfer.data_continued(t))).await?;
    t.step("28-30", "ACK messages, on which the module stops sending", ready(transfer.stopped_on_ack(t))).await?;
    t.step(31, "the call is cleared and the channel released", t.clears_on_gsm()).await?;
    t.step(32, "the module is in idle mode: it answers paging", t.answers_paging()).await
}

async fn start(t: &Tester) -> Observed {
    t.switch_on().await?;
    // What the module does before it is triggered is for another case to judge.
    t.pause(START_UP).await;
    t.trigger(ModuleCommand::Ecall(EcallKind::Manual)).await
}

/// The table begins at the call, but TS 24.008 4.4.7 has an eCall-only module register first.
async fn requests_emergency_channel(t: &Tester) -> Observed {
    let from = t.cursor();
    t.access(Calls).await?;
    if t.update_request().await.is_err() {
        t.go_to(from);
        return t.requests_channel_for(Calls, CALL).await;
    }
    t.complete_update().await?;
    Ok(format!("a location update, then {}", t.requests_channel_for(CallFollows, CALL).await?))
}

async fn challenges_with_autn(t: &Tester) -> Observed {
    match t.downlink("AUTHENTICATION REQUEST").await? {
        Message::Mm(Mm::AuthenticationRequest { autn: Some(_), .. }) => {
            Ok("AUTHENTICATION REQUEST with AUTN sent".to_owned())
        }
        _ => Err(Finding::Inconclusive(
            "AUTN needs a USIM (algorithm milenage or xor) in a module of Release 99 or later"
                .to_owned(),
        )),
    }
}
