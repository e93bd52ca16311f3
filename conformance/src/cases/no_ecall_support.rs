//! TS 36.523-1 11.3.3: in a cell without eCall over IMS, the module calls on GSM, and only if that
//! is not there over IMS, without its MSD.

use std::time::Duration;

use ecallbox_config::Method;
use ecallbox_network::Event;
use ecallbox_stack::lte::rrc::EstablishmentCause;
use ecallbox_types::{EcallKind, ModuleCommand};

use crate::Case;
use crate::Check::*;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::fallback::Domain;
use crate::gsm::{CsCall, ECALL_CHECKS};
use crate::ims::{REGISTRATION_CHECKS, RELEASE_CHECKS, SETUP_CHECKS};
use crate::invite::{self, ImsCall};
use crate::purpose::Purpose;
use crate::silence::uplink_message;
use crate::tester::{Observed, SWITCHING_OFF, Stop, Tester};
use crate::timer::MESSAGE_TIMEOUT;

const CALL: CsCall = CsCall::Ecall(EcallKind::Automatic);
/// A module that has been silent for this long is at rest, on either cell.
const AT_REST: Duration = Duration::from_secs(5);

#[rustfmt::skip]
const CATCHES: &[&[Row]] = &[&[
    at("2b2", &[Calls, GsmFirst, AccessCause]),
    at("2b4", &[ServiceType]),
    at("2b6", &[AnswersChallenge, RightResponseInCall]),
    at("2b8", &[CompletesCiphering]),
    at("2b9", &[SendsSetup, SetupKind]),
    at("2b9", ECALL_CHECKS),
    at("2b10-2b16", &[CompletesAssignment, AcknowledgesConnect]),
    at("2b17", &[HoldsCall, Speaks]),
    at("2b19", &[AnswersDisconnect]),
    at("4a1", &[DetachesAtSwitchOff]),
    at("7-23", &[CompletesAttach, RegistersInIms]).in_call(1),
    at("25", &[EmergencyCause]).in_call(2),
    at("26-39", REGISTRATION_CHECKS),
    at("26-39", invite::EMERGENCY_CHECKS),
    at("26-39", &[EcallUrn]).in_call(2),
    at("26-39", &[StaysAttached, NoMsdWithoutSupport]),
    at("26-39", SETUP_CHECKS),
    at("40", RELEASE_CHECKS),
]];

pub(super) const CASE: Case = Case {
    note: Some("The GERAN branch is run."),
    catches: CATCHES,
    cells: Cells::Both,
    card: Card::ECALL_CAPABLE,
    purposes: &[
        Purpose {
            title: "The eCall is made on GSM",
            steps: &["2b2", "2b4", "2b9"],
            settled_by: ("2b9", 1),
        },
        Purpose {
            title: "Without GSM, it is an emergency call on LTE",
            steps: &["25", "26-39"],
            settled_by: ("26-39", 1),
        },
    ],
    initial_conditions: |bench| {
        bench.cells.lte[0].ecall_over_ims = false;
        if let Some(cell) = &mut bench.cells.gsm {
            cell.imsi_attach = true;
        }
    },
    ..Case::new(
        "36.523-1/11.3.3",
        "No eCall over IMS: GSM first, else an emergency call over IMS",
        |t| Box::pin(async move { run(&t).await }),
    )
};

#[rustfmt::skip]
async fn run(t: &Tester) -> Result<(), Stop> {
    let ecall = || t.trigger(ModuleCommand::Ecall(EcallKind::Automatic));
    t.preamble("registered and idle on cell A", t.comes_to_rest()).await?;

    t.step(1, "an automatic eCall is started", ecall()).await?;
    t.step("2b2", "CHANNEL REQUEST for an emergency call, with no attempt over IMS", goes_to_gsm(t)).await?;
    t.step("2b3", "IMMEDIATE ASSIGNMENT", t.is_assigned_a_channel()).await?;
    t.step("2b4", "CM SERVICE REQUEST for an emergency call", t.requests_service_for(CALL)).await?;
    t.step("2b5", "AUTHENTICATION REQUEST", t.sends("AUTHENTICATION REQUEST")).await?;
    t.step("2b6", "AUTHENTICATION RESPONSE", t.authenticates(RightResponseInCall)).await?;
    t.step("2b7", "CIPHERING MODE COMMAND", t.sends("CIPHERING MODE COMMAND")).await?;
    t.step("2b8", "CIPHERING MODE COMPLETE", t.receives(CompletesCiphering, "CIPHERING MODE COMPLETE")).await?;
    t.step("2b9", "EMERGENCY SETUP, category: automatic eCall (bit 7 set, the others clear)", t.sends_setup_for(CALL)).await?;
    t.step("2b10-2b16", "the call is set up", t.completes_call_on_gsm()).await?;
    t.step("2b17", "the traffic channel stays up for 5 s", t.holds_on_gsm(CALL)).await?;
    t.step("2b18", "DISCONNECT", t.disconnects()).await?;
    t.step("2b19", "RELEASE", t.receives(AnswersDisconnect, "RELEASE")).await?;
    t.step("2b20", "RELEASE COMPLETE", t.sends("RELEASE COMPLETE")).await?;
    t.step("2b21", "CHANNEL RELEASE", t.releases_channel()).await?;
    t.step(3, "the module is switched off", is_switched_off(t)).await?;
    t.step("4a1", "it detaches, unless its power is cut", detaches(t)).await?;
    t.step(5, "the GSM cell is switched off", async { t.switch_gsm(false); Ok("it is off".to_owned()) }).await?;
    t.step(6, "the module is switched on", t.trigger(ModuleCommand::PowerOn)).await?;
    t.step("7-23", "it registers on cell A", t.registers_on_lte(true)).await?;
    t.step(24, "an automatic eCall is started", ecall()).await?;
    t.step(25, "RRCConnectionRequest, cause: emergency", t.requests_connection(EmergencyCause, EstablishmentCause::Emergency)).await?;
    t.step("26-39", "an emergency call over IMS to urn:service:sos.ecall.automatic, with no MSD in the INVITE", t.registers_and_calls(ImsCall::WithoutMsd(EcallKind::Automatic))).await?;
    t.step(40, "the call is released", async { t.awaits_inband_msd().await?; t.clears_over_ims().await }).await?;
    t.step(41, "the connection is released", t.releases_connection()).await
}

async fn goes_to_gsm(t: &Tester) -> Observed {
    t.begins_in(Domain::Circuit).await?;
    t.requests_channel_for(Calls, CALL).await
}

/// In the middle of an update, the module could omit its detach (TS 24.008 4.3.4.1).
async fn is_switched_off(t: &Tester) -> Observed {
    let latest = t.after(MESSAGE_TIMEOUT);
    while t.now() < latest {
        if t.seen(t.look_ahead(), t.after(AT_REST), uplink_message).await?.is_none() {
            break;
        }
    }
    t.trigger(ModuleCommand::PowerOff).await
}

/// The row is for a module that is switched off (pc_SwitchOnOff), as an AT command does. A program or
/// an operator may cut its power instead.
async fn detaches(t: &Tester) -> Observed {
    let detach = |event: &Event| {
        uplink_message(event)
            .filter(|name| ["DETACH REQUEST", "IMSI DETACH INDICATION"].contains(name))
    };
    let control = t.bench.module.control.as_ref();
    let action = control.and_then(|control| control.action(&ModuleCommand::PowerOff).ok());
    t.pause(SWITCHING_OFF).await;
    let name = if action.is_none_or(|action| matches!(action.method, Method::At(_))) {
        t.next(DetachesAtSwitchOff, "detach", MESSAGE_TIMEOUT, detach).await?.value
    } else {
        let unjudged = "no detach; its power may have been cut";
        t.so_far(t.cursor(), detach).first().map_or(unjudged, |seen| seen.value)
    };
    Ok(name.to_owned())
}
