//! TS 36.523-1 11.2.6: the emergency numbers of the card, and those that the network sends.

use std::time::Duration;

use ecallbox_config::Bench;
use ecallbox_network::{EpsCommand, Event};
use ecallbox_stack::lte::rrc::EstablishmentCause;
use ecallbox_stack::nas::{BearerId, Emm, Event as Eps, FeatureSupport, Message};
use ecallbox_types::lte::Pci;
use ecallbox_types::{ModuleCommand, Plmn};

use crate::Case;
use crate::Check;
use crate::Check::*;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::ims::{REGISTRATION_CHECKS, RELEASE_CHECKS, SETUP_CHECKS};
use crate::invite::{self, ImsCall};
use crate::journal::{Mark, NETWORK, event};
use crate::purpose::Purpose;
use crate::tester::{Finding, Observed, Stop, Tester};
use crate::timer::{MESSAGE_TIMEOUT, SEARCH_TIMEOUT};

const ON_THE_CARD: [&str; 2] = ["117", "144"];
const FROM_THE_ATTACH: [&str; 2] = ["115", "116"];
const FROM_THE_UPDATE: [&str; 10] =
    ["120", "121", "122", "123", "124", "125", "126", "127", "128", "129"];
const EXPIRY: Duration = Duration::from_secs(30);
const SECOND: Duration = Duration::from_secs(1);
/// For step 34a1.
const REREGISTRATION: Duration = Duration::from_secs(5);
/// 002-11.
const ABROAD: [u8; 3] = [0x00, 0xf2, 0x11];
const UPDATE: &str = "TRACKING AREA UPDATE REQUEST";
const ACCEPT: &str = "TRACKING AREA UPDATE ACCEPT";
const CELL_A: usize = 0;
const CELL_C: usize = 1;
const CELL_E: usize = 2;

#[rustfmt::skip]
const CATCHES: &[&[Row]] = &[&[
    at("2", &[Calls, CardNumber]),
    at("3-3L", REGISTRATION_CHECKS),
    at("3-3L", &[StaysAttached]),
    at("3-3L", invite::EMERGENCY_CHECKS),
    at("3-3L", invite::PLAIN_CHECKS),
    at("3-3L", SETUP_CHECKS),
    at("5", RELEASE_CHECKS),
    at("5B", &[ReleasesPdn]),
    at("8", &[NumberFromAttach]),
    at("9-9L", &[RegistersForEmergency]).in_call(2),
    at("11", &[AnswersBye]).in_call(2),
    at("11B", &[ReleasesPdn]).in_call(2),
    at("14", &[UpdatesArea]),
    at("16", &[CompletesUpdate]),
    at("19", &[NumberReplaced]),
    at("20A-20I", &[InvitesRegistered]).in_call(3),
    at("22A", &[AnswersBye]).in_call(3),
    at("25", &[NumberFromUpdate]),
    at("26-26L", &[RegistersForEmergency]).in_call(4),
    at("28", &[AnswersBye]).in_call(4),
    at("28B", &[ReleasesPdn]).in_call(4),
    at("31", &[UpdatesArea]).in_call(4),
    at("33", &[CompletesUpdate]).in_call(4),
    at("42", &[CardNumberAbroad]),
    at("43-55", &[RegistersForEmergency]).in_call(14),
    at("57", &[AnswersBye]).in_call(14),
    at("57B", &[ReleasesPdn]).in_call(14),
]];

pub(super) const CASE: Case = Case {
    note: Some("Cells A, C and E share one carrier, and a non-suitable cell is switched off."),
    catches: CATCHES,
    cells: Cells::Lte,
    card: Card { emergency_numbers: &ON_THE_CARD, ..Card::ECALL_CAPABLE },
    purposes: &[
        Purpose {
            title: "A number on the card starts an emergency call",
            steps: &["2"],
            settled_by: ("2", 1),
        },
        Purpose {
            title: "A new list of ten numbers replaces the old one",
            steps: &["19", "25"],
            settled_by: ("25", 10),
        },
        Purpose {
            title: "The card's numbers hold in another country",
            steps: &["42"],
            settled_by: ("42", 1),
        },
        Purpose {
            title: "A number from the attach starts an emergency call",
            steps: &["8"],
            settled_by: ("8", 1),
        },
    ],
    initial_conditions,
    ..Case::new(
        "36.523-1/11.2.6",
        "Local emergency numbers from attach and tracking area update",
        |t| Box::pin(async move { run(&t).await }),
    )
};

fn initial_conditions(bench: &mut Bench) {
    bench.eps.emergency_numbers = FROM_THE_ATTACH.map(String::from).into();
    let home = bench.cells.lte[CELL_A].clone();
    let same_country = home.tai.plmn.to_string().starts_with("002");
    for (step, plmn) in
        [(1, home.tai.plmn), (2, if same_country { Plmn::TEST } else { Plmn::from_octets(ABROAD) })]
    {
        let mut cell = home.clone();
        cell.pci = Pci::new((home.pci.get() + step) % 504).unwrap_or(home.pci);
        (cell.tai.plmn, cell.tai.tac) = (plmn, (home.tai.tac % 60_000) + step);
        (cell.cell_id, cell.on) = (home.cell_id ^ u32::from(step), false);
        bench.cells.lte.push(cell);
    }
}

#[rustfmt::skip]
async fn run(t: &Tester) -> Result<(), Stop> {
    t.eps(EpsCommand::SetFeatureSupport(FeatureSupport { ims_voice: true, emergency_bearers: true, epc_location: true, ..Default::default() }));
    t.set_emergency_expiry(EXPIRY);
    t.preamble("registered and idle on cell A, with the numbers 115 and 116", t.comes_to_rest()).await?;

    emergency_call(t, ON_THE_CARD[0], CardNumber, ["1", "2", "3-3L", "4", "5", "5A", "5B", "6"]).await?;
    t.step("6A", "the emergency registration expires", t.waits(EXPIRY)).await?;
    emergency_call(t, FROM_THE_ATTACH[0], NumberFromAttach, ["7", "8", "9-9L", "10", "11", "11A", "11B", "12"]).await?;
    t.step("12A", "the emergency registration expires", t.waits(EXPIRY)).await?;

    change_cell(t, 13, [CELL_A, CELL_C], &FROM_THE_UPDATE).await?;
    t.step(18, "116, which is no longer listed, is dialled", dial(t, FROM_THE_ATTACH[1])).await?;
    t.step(19, "RRCConnectionRequest, cause: mo-Data", t.requests_connection(NumberReplaced, EstablishmentCause::MoData)).await?;
    t.step("20A-20I", "an ordinary call over IMS", t.calls_over_ims(ImsCall::Ordinary(None))).await?;
    t.step("21A", "the call lasts 1 s", t.waits(SECOND)).await?;
    t.step("22A", "the call is released", t.clears_over_ims()).await?;
    t.step(23, "the connection is released", t.releases_connection()).await?;
    for number in FROM_THE_UPDATE {
        emergency_call(t, number, NumberFromUpdate, ["24", "25", "26-26L", "27", "28", "28A", "28B", "29"]).await?;
        t.step("29A", "the emergency registration expires", t.waits(EXPIRY)).await?;
    }

    change_cell(t, 30, [CELL_C, CELL_E], &[]).await?;
    t.step("34a1", "the module may register in IMS again", async { t.pause(REREGISTRATION).await; t.releases_connection().await }).await?;
    emergency_call(t, ON_THE_CARD[1], CardNumberAbroad, ["41", "42", "43-55", "56", "57", "57A", "57B", "58"]).await
}

async fn dial(t: &Tester, number: &str) -> Observed {
    // Traffic of the module's own must not take the place of the call's request.
    if t.idle_since().is_none() {
        t.releases_connection().await?;
    }
    t.trigger(ModuleCommand::Dial(number.to_owned())).await
}

#[rustfmt::skip]
async fn emergency_call(t: &Tester, number: &str, check: Check, labels: [&str; 8]) -> Result<(), Stop> {
    t.step(labels[0], &format!("{number} is dialled"), dial(t, number)).await?;
    let from = t.cursor();
    t.step(labels[1], "RRCConnectionRequest, cause: emergency", t.requests_connection(check, EstablishmentCause::Emergency)).await?;
    t.step(labels[2], "an emergency PDN, an emergency registration and an emergency call", t.registers_and_calls(ImsCall::Emergency)).await?;
    t.step(labels[3], "the call lasts 1 s", t.waits(SECOND)).await?;
    t.step(labels[4], "the call is released", t.clears_over_ims()).await?;
    t.eps(EpsCommand::CloseEmergencyPdns);
    t.step(labels[5], "DEACTIVATE EPS BEARER CONTEXT REQUEST for the emergency PDN", for_emergency_pdn(t, NETWORK, from, "DEACTIVATE EPS BEARER CONTEXT REQUEST")).await?;
    t.step(labels[6], "DEACTIVATE EPS BEARER CONTEXT ACCEPT", for_emergency_pdn(t, Some(ReleasesPdn), from, "DEACTIVATE EPS BEARER CONTEXT ACCEPT")).await?;
    t.step(labels[7], "the connection is released", t.releases_connection()).await
}

/// A message about the default bearer of the emergency PDN that has been opened since `from`. The
/// module may have asked for the deactivation itself, as soon as the call was over.
async fn for_emergency_pdn(t: &Tester, check: Option<Check>, from: Mark, name: &str) -> Observed {
    let opened = t.so_far(
        from,
        event!(Event::Eps(Eps::PdnOpened { pdn, .. }) if pdn.emergency => pdn.bearer),
    );
    let opened =
        opened.last().ok_or_else(|| Finding::Inconclusive("no emergency PDN".to_owned()))?;
    let bearer: BearerId = opened.value;
    let about_it = event!(Event::Eps(Eps::Message { message: message @ Message::Esm(esm), .. }) if esm.bearer == bearer && message.name() == name);
    t.since(check, opened.mark, name, MESSAGE_TIMEOUT, about_it).await?;
    Ok(format!("{name}, bearer {bearer}"))
}

/// Steps 13 to 17, and 30 to 34.
#[rustfmt::skip]
async fn change_cell(t: &Tester, first: u8, [old, new]: [usize; 2], numbers: &[&str]) -> Result<(), Stop> {
    let switch = async {
        t.eps(EpsCommand::SetEmergencyNumbers(numbers.iter().map(ToString::to_string).collect()));
        t.look_ahead();
        t.switch_cell(old, false);
        t.switch_cell(new, true);
        let cell = &t.bench.cells.lte[new];
        Ok(format!("the cell of PLMN {}, tracking area {}, serves", cell.tai.plmn, cell.tai.tac))
    };
    t.step(first, "another cell serves", switch).await?;
    t.step(first + 1, "TRACKING AREA UPDATE REQUEST", async { t.nas(UpdatesArea, UPDATE, SEARCH_TIMEOUT).await.map(|_| UPDATE.to_owned()) }).await?;
    t.step(first + 2, &format!("{ACCEPT} with the emergency numbers {numbers:?}"), accepts_with(t, numbers)).await?;
    t.step(first + 3, "TRACKING AREA UPDATE COMPLETE", t.passes_in_nas(CompletesUpdate, "TRACKING AREA UPDATE COMPLETE")).await?;
    t.step(first + 4, "the connection is released", t.releases_connection()).await
}

/// What the later rows ask of the module holds only if it has been sent the table's list.
async fn accepts_with(t: &Tester, numbers: &[&str]) -> Observed {
    let accept = event!(Event::Eps(Eps::Message { message: Message::Emm(Emm::TauAccept { emergency_numbers, .. }), .. }) => emergency_numbers.clone());
    let list = t.next(NETWORK, ACCEPT, MESSAGE_TIMEOUT, accept).await?.value;
    let sent: Vec<_> = list.into_iter().flatten().map(|number| number.digits).collect();
    let observed = format!("{ACCEPT} with {} emergency numbers", sent.len());
    if sent == numbers { Ok(observed) } else { Err(Finding::Inconclusive(observed)) }
}
