//! TS 34.229-1 19.1.3 and 19.1.3c: an emergency call that IMS turns down is made on GSM.

use ecallbox_types::ModuleCommand;

use crate::Case;
use crate::Check::*;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::fallback::{Leaving, REACTION};
use crate::gsm::registration::{self, NOTE};
use crate::gsm::{CALL_CHECKS, CsCall};
use crate::ims::{Answer, REGISTRATION_CHECKS, Rejection};
use crate::invite::{self, ImsCall};
use crate::tester::{Stop, Tester};

const CATCHES: &[&[Row]] = &[&[
    at("2-5", REGISTRATION_CHECKS),
    at("2-5", &[StaysAttached]),
    at("6", invite::EMERGENCY_CHECKS),
    at("6", invite::PLAIN_CHECKS),
    at("8", &[Acknowledges]),
    at("8Aa1", &[FallbackType, LeavesInTime]),
    at("9b1", &[RetriesOnGsm, NoEcallBit]),
    at("9b1", CALL_CHECKS),
    at("9b3", &[AnswersDisconnect]),
    at("9b4", registration::CHECKS),
]];

const fn case(plain: Case) -> Case {
    Case {
        note: Some(NOTE),
        catches: CATCHES,
        cells: Cells::Both,
        card: Card::ECALL_CAPABLE,
        ..plain
    }
}

pub(super) const ALTERNATIVE_SERVICE: Case =
    case(Case::new("34.229-1/19.1.3", "Emergency call answered 380, then made on GSM", |t| {
        Box::pin(run(t, Answer::AlternativeService { urn: None }))
    }));

pub(super) const UNAVAILABLE: Case =
    case(Case::new("34.229-1/19.1.3c", "Emergency call answered 503, then made on GSM", |t| {
        Box::pin(run(t, Answer::Reject(Rejection::ServiceUnavailable)))
    }));

#[rustfmt::skip]
async fn run(t: Tester, refusal: Answer) -> Result<(), Stop> {
    t.keep_fallback_waits();
    t.answer_with(refusal.clone());
    t.preamble("registered in IMS and idle on cell A", t.comes_to_rest()).await?;

    t.step(1, "112 is dialled", t.trigger(ModuleCommand::Dial("112".to_owned()))).await?;
    t.step("2-5", "an emergency PDN and an emergency registration", t.registers_for_emergency()).await?;
    t.step(6, "INVITE for an emergency call", t.invites(ImsCall::Emergency)).await?;
    let refused = t.is_refused(7, &refusal).await?;
    t.step(8, "ACK", t.acknowledges_refusal()).await?;
    t.falls_back(Leaving { labels: ["8Aa1", "8Aa2"], call: ("9b1", CsCall::Emergency), disconnect_rows: true, deadline: Some(refused.at + REACTION) }).await?;
    t.loses_lte("9b2").await?;
    t.ends_on_gsm(["9b3", "9b4"], refused.mark).await
}
