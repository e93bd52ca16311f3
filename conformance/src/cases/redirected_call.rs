//! TS 34.229-1 19.3.2, 19.3.2b and 19.3.2c: a 380 tells the module that the number which it took for
//! an ordinary one is for emergencies, and it calls on GSM.

use ecallbox_config::Bench;
use ecallbox_stack::gsm::l3::EmergencyCategory;
use ecallbox_types::ModuleCommand;

use crate::Case;
use crate::Check::*;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::fallback::{Leaving, REACTION};
use crate::gsm::registration::{self, NOTE};
use crate::gsm::{CALL_CHECKS, CsCall};
use crate::ims::Answer;
use crate::invite::ImsCall;
use crate::tester::{Stop, Tester};

/// No emergency number, and on no card.
const NUMBER: &str = "5550100";
const POLICE: EmergencyCategory = EmergencyCategory(0x01);

/// With emergency calls over IMS at hand, the module would select IMS again (TS 23.167 table H.1).
fn initial_conditions(bench: &mut Bench) {
    let cell = &mut bench.cells.lte[0];
    (cell.ims_emergency, cell.ecall_over_ims, bench.eps.emergency_bearers) = (false, false, false);
}

const CATCHES: &[Row] = &[
    at("2", &[Invites, InviteTarget, InvitesRegistered, OffersSdp]),
    at("4", &[Acknowledges]),
    at("4Aa1", &[FallbackType, LeavesInTime]),
    at("5b1", &[RetriesOnGsm]),
    at("5b1", CALL_CHECKS),
    at("5b3", &[AnswersDisconnect]),
    at("5b4", registration::CHECKS),
];

const fn case(catches: &'static [&'static [Row]], plain: Case) -> Case {
    Case {
        note: Some(NOTE),
        catches,
        cells: Cells::Both,
        card: Card::ECALL_CAPABLE,
        initial_conditions,
        ..plain
    }
}

/// With no Contact at all, TS 23.167 7.1.2 would have the module make an ordinary call.
pub(super) const WITHOUT_SERVICE: Case = case(
    &[CATCHES, &[at("5b1", &[NoEcallBit])]],
    Case::new(
        "34.229-1/19.3.2",
        "Ordinary call answered 380, then an emergency call on GSM",
        |t| Box::pin(run(t, "urn:service:sos", CsCall::Emergency)),
    ),
);

pub(super) const COUNTRY_SPECIFIC: Case = case(
    &[CATCHES, &[at("5b1", &[CalledNumber])]],
    Case::new(
        "34.229-1/19.3.2b",
        "380 with a country-specific URN, then an ordinary call on GSM",
        |t| Box::pin(run(t, "urn:service:sos.country-specific.xy.567", CsCall::Ordinary(NUMBER))),
    ),
);

pub(super) const WITH_CATEGORY: Case = case(
    &[CATCHES, &[at("5b1", &[HasCategory, NoOtherBit])]],
    Case::new("34.229-1/19.3.2c", "380 with a service's URN, then an emergency call on GSM", |t| {
        Box::pin(run(t, "urn:service:sos.police", CsCall::Service(POLICE)))
    }),
);

#[rustfmt::skip]
async fn run(t: Tester, contact: &'static str, call: CsCall) -> Result<(), Stop> {
    let refusal = Answer::AlternativeService { urn: Some(contact.to_owned()) };
    t.keep_fallback_waits();
    t.answer_with(refusal.clone());
    t.preamble("registered in IMS and idle on cell A", t.comes_to_rest()).await?;

    t.step(1, "an ordinary number is dialled", t.trigger(ModuleCommand::Dial(NUMBER.to_owned()))).await?;
    t.step(2, "INVITE to that number", t.invites(ImsCall::Ordinary(Some(NUMBER)))).await?;
    let refused = t.is_refused(3, &refusal).await?;
    t.step(4, "ACK", t.acknowledges_refusal()).await?;
    t.falls_back(Leaving { labels: ["4Aa1", "4Aa2"], call: ("5b1", call), disconnect_rows: false, deadline: Some(refused.at + REACTION) }).await?;
    t.loses_lte("5b2").await?;
    t.ends_on_gsm(["5b3", "5b4"], refused.mark).await
}
