//! TS 36.523-1 11.3.6: in limited service, an eCall-only module makes an eCall but no test call.

use std::time::Duration;

use ecallbox_network::Event;
use ecallbox_stack::lte::cell::Event as Cell;
use ecallbox_stack::lte::rrc::EstablishmentCause;
use ecallbox_stack::nas::{self, Event as Eps, RequestType};
use ecallbox_types::{EcallKind, ModuleCommand, Plmn};

use crate::Case;
use crate::Check::*;
use crate::Reply;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::ims::{RELEASE_CHECKS, SETUP_CHECKS};
use crate::invite::{self, ImsCall};
use crate::journal::{NETWORK, event};
use crate::purpose::Purpose;
use crate::tester::{Observed, Stop, Tester};
use crate::timer::MESSAGE_TIMEOUT;

/// 004-31.
fn plmn_4() -> Plmn {
    Plmn::from_octets([0x00, 0xf4, 0x13])
}

#[rustfmt::skip]
const CATCHES: &[&[Row]] = &[&[
    at("4", &[NoTestCall]),
    at("6", &[EmergencyCause]),
    at("8", &[AttachType, AttachHasPdn, AttachRequestType]),
    at("9-23", &[CompletesSecurity, RegistersForEmergency, Invites, ToIsUrn, InvitesRegistered, OffersSdp]),
    at("9-23", invite::ECALL_CHECKS),
    at("9-23", SETUP_CHECKS),
    at("24-27", RELEASE_CHECKS),
]];

pub(super) const CASE: Case = Case {
    catches: CATCHES,
    cells: Cells::Lte,
    card: Card { forbidden: Some(plmn_4), ..Card::ECALL_ONLY },
    purposes: &[
        // Only the eCall shows that the silence was not that of a module which never found the cell.
        Purpose { title: "No test call is attempted", steps: &["4"], settled_by: ("6", 1) },
        Purpose {
            title: "An eCall begins with an emergency attach",
            steps: &["8"],
            settled_by: ("8", 1),
        },
    ],
    initial_conditions: |bench| bench.cells.lte[0].tai.plmn = plmn_4(),
    ..Case::new(
        "36.523-1/11.3.6",
        "eCall-only mode in limited service: an eCall, but no test call",
        |t| Box::pin(async move { run(&t).await }),
    )
};

#[rustfmt::skip]
async fn run(t: &Tester) -> Result<(), Stop> {
    t.step(1, "the module is switched on", t.switch_on()).await?;
    t.step(2, "it camps on the cell for 60 s", t.camps(Duration::from_secs(60))).await?;
    t.step(3, "a test eCall is started", starts_test_call(t)).await?;
    t.step(4, "no RRCConnectionRequest for 120 s", t.silent_until(NoTestCall, t.after(Duration::from_secs(120)))).await?;
    t.step(5, "a manual eCall is started", t.trigger(ModuleCommand::Ecall(EcallKind::Manual))).await?;
    t.step(6, "RRCConnectionRequest, cause: emergency", t.requests_connection(EmergencyCause, EstablishmentCause::Emergency)).await?;
    t.step(7, "RRCConnectionSetup", sets_connection_up(t)).await?;
    t.step(8, "ATTACH REQUEST for emergency, with the request type emergency", t.requests_attach(nas::AttachType::Emergency, RequestType::Emergency)).await?;
    t.step("9-23", "an emergency registration if the card is authenticated, and an eCall with the MSD", calls(t)).await?;
    t.step("24-27", "the call is released", t.clears_over_ims()).await?;
    t.step(29, "the connection is released", t.releases_connection()).await
}

/// To refuse the command is one way of not attempting the call. A command that may not have reached
/// the module is another matter.
async fn starts_test_call(t: &Tester) -> Observed {
    let command = ModuleCommand::Ecall(EcallKind::Test);
    t.look_ahead();
    match t.ask(&command).await {
        Reply::Refused(words) => Ok(format!("told to {command}, which it refused: {words}")),
        reply => reply.observed(&command),
    }
}

/// TS 24.229 L.2.2.6.1.
async fn calls(t: &Tester) -> Observed {
    let (from, call) = (t.cursor(), ImsCall::Ecall(EcallKind::Manual));
    t.nas(CompletesSecurity, "ATTACH ACCEPT", MESSAGE_TIMEOUT).await?;
    if t.so_far(from, event!(Event::Eps(Eps::Authenticated { .. }))).is_empty() {
        t.calls_over_ims(call).await
    } else {
        t.registers_and_calls(call).await
    }
}

async fn sets_connection_up(t: &Tester) -> Observed {
    let setup =
        event!(Event::Lte { event: Cell::Message { message: "RRCConnectionSetup", .. }, .. });
    t.next(NETWORK, "RRCConnectionSetup", MESSAGE_TIMEOUT, setup)
        .await
        .map(|_| "RRCConnectionSetup".to_owned())
}
