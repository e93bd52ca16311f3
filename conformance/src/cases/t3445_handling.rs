//! TS 36.523-1 11.3.2: an eCall-only module is on the network only for T3445 after a test call.

use std::future::ready;
use std::time::Duration;

use ecallbox_network::{Command, EpsCommand, Event};
use ecallbox_stack::lte::rrc::EstablishmentCause;
use ecallbox_stack::nas::{
    self, DetachType, Emm, EpsIdentity, Event as Eps, Guti, Message, RequestType, UpdateType,
};
use ecallbox_types::{AirTime, EcallKind, ModuleCommand};

use crate::Case;
use crate::Check::*;
use crate::check::{Row, at};
use crate::conditions::{Card, Cells};
use crate::ims::{RELEASE_CHECKS, SETUP_CHECKS, invite};
use crate::invite::ImsCall;
use crate::journal::{Mark, NETWORK, Seen, event};
use crate::lte::connection_request;
use crate::purpose::Purpose;
use crate::tester::{Finding, Observed, Stop, Tester};
use crate::timer::{MESSAGE_TIMEOUT, minutes, window};

const T3412: Duration = Duration::from_secs(186 * 60);
/// For what a module may do first in a connection, such as leaving IMS before it detaches.
const OTHER_BUSINESS: Duration = Duration::from_secs(10);
const MINUTE: Duration = Duration::from_secs(60);

#[rustfmt::skip]
const CATCHES: &[&[Row]] = &[&[
    at("2", &[SilentWhileInactive]),
    at("4", &[AttachType, AttachHasPdn, AttachRequestType]),
    at("5-13", &[CompletesSecurity]),
    at("15-18b1", &[CompletesAttach, RegistersInIms]),
    at("19", &[Invites, DataCause]),
    at("20-31", &[InviteTarget, InvitesRegistered, OffersSdp]),
    at("20-31", SETUP_CHECKS),
    at("32-35", RELEASE_CHECKS),
    at("39-62", &[AnswersPaging, AnswersCall]),
    at("63-66", RELEASE_CHECKS).in_call(2),
    at("68", &[UpdatesInTime, UpdateNotEarly, UpdateIsPeriodic, UpdateHasGuti, UpdateIsProtected]),
    at("70", &[CompletesUpdate]),
    at("72", &[DetachesInTime, DetachNotEarly, DetachIsCombined, DetachIsNormal, DetachHasGuti, DetachIsProtected]),
]];

pub(super) const CASE: Case = Case {
    catches: CATCHES,
    cells: Cells::Lte,
    card: Card::ECALL_ONLY,
    purposes: &[
        Purpose {
            title: "A test call begins with a combined attach",
            steps: &["4"],
            settled_by: ("4", 1),
        },
        Purpose {
            title: "The test call's connection has the cause mo-Data",
            steps: &["19"],
            settled_by: ("19", 1),
        },
        Purpose {
            title: "The module answers paging for a call",
            steps: &["39-62"],
            settled_by: ("39-62", 1),
        },
        Purpose {
            title: "It updates periodically while T3445 runs",
            steps: &["68"],
            settled_by: ("72", 1),
        },
        Purpose { title: "It detaches when T3445 expires", steps: &["72"], settled_by: ("72", 1) },
    ],
    initial_conditions: |bench| bench.eps.t3412 = T3412,
    ..Case::new("36.523-1/11.3.2", "eCall-only mode: T3445 after a test call", |t| {
        Box::pin(async move { run(&t).await })
    })
};

#[rustfmt::skip]
async fn run(t: &Tester) -> Result<(), Stop> {
    t.eps(EpsCommand::ConfirmPeriodicUpdates);

    t.step(1, "the module is switched on", t.switch_on()).await?;
    t.step(2, "it stays in eCALL-INACTIVE for 60 s", t.silent_until(SilentWhileInactive, t.after(MINUTE))).await?;
    t.step(3, "a test eCall is started", t.trigger(ModuleCommand::Ecall(EcallKind::Test))).await?;
    let triggered = t.cursor();
    t.step(4, "ATTACH REQUEST, combined, with a request for the default PDN", t.requests_attach(nas::AttachType::Combined, RequestType::Initial)).await?;
    t.step("5-13", "authentication and security", t.passes_in_nas(CompletesSecurity, "SECURITY MODE COMPLETE")).await?;
    t.step(14, "ATTACH ACCEPT, with a T3412 of 186 min", accepts_attach(t)).await?;
    t.step("15-18b1", "ATTACH COMPLETE, IMS registration and release", completes_registration(t, triggered)).await?;
    if t.so_far(triggered, invite).first().is_some_and(|invite| invite.mark <= t.cursor()) {
        let early = "the module called before its connection was released, so it needed no new one";
        t.leaves_open(19, "RRCConnectionRequest, cause: mo-Data", early).await;
        t.go_to(triggered);
    } else {
        t.step(19, "RRCConnectionRequest, cause: mo-Data", t.requests_connection_for(Invites, DataCause, EstablishmentCause::MoData)).await?;
    }
    t.step("20-31", "a call over IMS to the card's test URI or number", t.calls_over_ims(ImsCall::Test)).await?;
    t.step("32-35", "the call is released", t.clears_over_ims()).await?;
    t.step(37, "the connection is released", t.releases_connection()).await?;
    let t3445_start = t.idle_since().unwrap_or(t.now());
    t.step(38, "the network waits 1 min", t.waits(MINUTE)).await?;
    t.step("39-62", "the module answers paging, and a call over IMS", takes_call(t)).await?;
    t.step("63-66", "the call is released", t.clears_over_ims()).await?;
    t.step(67, "the connection is released", t.releases_connection()).await?;
    stays_registered(t, t3445_start).await?;
    t.step(73, "DETACH ACCEPT", t.passes_in_nas(NETWORK, "DETACH ACCEPT")).await?;
    t.step(74, "the connection is released", t.releases_connection()).await
}

/// What the later rows ask of the module holds only if it has been sent the table's values.
async fn accepts_attach(t: &Tester) -> Observed {
    let accept = event!(Event::Eps(Eps::Message { message: Message::Emm(Emm::AttachAccept { result, t3412, .. }), .. }) => (*result, t3412.duration()));
    let (result, t3412) = t.next(NETWORK, "ATTACH ACCEPT", MESSAGE_TIMEOUT, accept).await?.value;
    let observed =
        format!("ATTACH ACCEPT, result: {result}; T3412: {}", minutes(t3412.unwrap_or_default()));
    let as_tabled = result == nas::AttachType::Combined && t3412 == Some(T3412);
    if as_tabled { Ok(observed) } else { Err(Finding::Inconclusive(observed)) }
}

/// The module has a call to make, so the release must follow the registration at once.
async fn completes_registration(t: &Tester, from: Mark) -> Observed {
    t.nas(CompletesAttach, "ATTACH COMPLETE", MESSAGE_TIMEOUT).await?;
    let registration = t.registers_in_ims(from).await?;
    if t.so_far(from, invite).is_empty() {
        t.release_once().await?;
    } else {
        t.look_ahead();
    }
    Ok(format!("ATTACH COMPLETE; {registration}"))
}

async fn takes_call(t: &Tester) -> Observed {
    t.releases_connection().await?;
    t.look_ahead();
    t.network(Command::Call(t.imsi()?));
    let request = t.answers_paging_on_lte().await?;
    Ok(format!("{request}; {}", t.answers_over_ims(true).await?))
}

/// The identity that the module was given last.
fn guti(t: &Tester) -> Option<Guti> {
    let given = event!(Event::Eps(Eps::Message { message: Message::Emm(Emm::AttachAccept { guti: Some(guti), .. } | Emm::TauAccept { guti: Some(guti), .. }), .. }) => *guti);
    t.so_far(Mark::default(), given).last().map(|seen| seen.value)
}

/// Why a module that was idle has come back.
enum Request {
    Update {
        kind: UpdateType,
        guti: Guti,
        protected: bool,
    },
    Detach {
        kind: DetachType,
        switch_off: bool,
        identity: EpsIdentity,
        protected: bool,
    },
    /// A connection that has brought neither.
    Other,
}

fn request(event: &Event) -> Option<Request> {
    let Event::Eps(Eps::Message { message: Message::Emm(emm), verified: protected, .. }) = event
    else {
        return None;
    };
    let protected = *protected;
    match *emm {
        Emm::TauRequest { update_type: kind, old_guti: guti, .. } => {
            Some(Request::Update { kind, guti, protected })
        }
        Emm::DetachRequest { detach_type: kind, switch_off, ref identity, .. } => {
            Some(Request::Detach { kind, switch_off, identity: identity.clone(), protected })
        }
        _ => None,
    }
}

/// The module's next request, unless `deadline` comes first. Any other connection is released.
async fn next_request(t: &Tester, deadline: AirTime) -> Result<Option<Seen<Request>>, Finding> {
    let either =
        |event: &Event| request(event).or(connection_request(event).map(|_| Request::Other));
    match t.seen(t.cursor(), deadline, either).await? {
        Some(connection @ Seen { value: Request::Other, .. }) => {
            match t.seen(connection.mark, t.after(OTHER_BUSINESS), request).await? {
                None => t.releases_connection().await.map(|_| Some(connection)),
                request => Ok(request),
            }
        }
        request => Ok(request),
    }
}

/// Whose identity a request has, and whether its MAC is right (TS 24.301 4.4.4.1).
fn credentials(own_guti: bool, protected: bool) -> String {
    let identity = if own_guti { "its GUTI" } else { "another identity" };
    format!("with {identity}{}", if protected { "" } else { " and no valid MAC" })
}

/// Steps 68 to 72. T3412 starts anew whenever a connection ends, whatever it was for
/// (TS 24.301 5.3.5), while T3445 runs on.
async fn stays_registered(t: &Tester, t3445_start: AirTime) -> Result<(), Stop> {
    let t3445 = t.bench.module.t3445;
    let update_expected = format!(
        "a periodic update with the module's GUTI {} after the last connection, within 5%",
        minutes(T3412)
    );
    let detach_expected = format!(
        "a combined, normal DETACH REQUEST with the module's GUTI {} after step 37, within 5%",
        minutes(t3445)
    );
    let update_row = |observed| t.step(68, &update_expected, ready(observed));
    let detach_row = |observed| t.step(72, &detach_expected, ready(observed));
    let detach = window(t3445_start, t3445);
    let mut updated = false;
    loop {
        t.announce(68, &update_expected);
        let (idle_since, guti_held) = (t.idle_since().unwrap_or(t.now()), guti(t));
        let update = window(idle_since, T3412);
        let seen = match next_request(t, *update.end().min(detach.end())).await {
            Ok(seen) => seen,
            Err(finding) => return update_row(Err(finding)).await,
        };
        let at = seen.as_ref().map_or(t.now(), |seen| seen.at);
        let interval = format!("{} after the last connection", minutes(at - idle_since));
        let since_call = format!("{} after step 37", minutes(at - t3445_start));
        let Some(Seen { mark, value: request, .. }) = seen else {
            // By now either message would have done.
            return if at >= *detach.start() {
                let observed = format!("no DETACH REQUEST {since_call}");
                detach_row(Err(Finding::Missed(DetachesInTime, observed))).await
            } else {
                let observed = format!("no update {interval}");
                update_row(Err(Finding::Missed(UpdatesInTime, observed))).await
            };
        };
        t.go_to(mark);
        match request {
            Request::Update { kind, guti, protected } => {
                let own = Some(guti) == guti_held;
                let observed =
                    format!("an update of type {kind} {interval}, {}", credentials(own, protected));
                // A module that has lost a connection updates at once (TS 24.301 5.5.3.2.2).
                let timely = t.expect(UpdateNotEarly, at >= *update.start(), observed);
                let rules = [
                    (UpdatesInTime, true),
                    (UpdateIsPeriodic, kind == UpdateType::Periodic),
                    (UpdateHasGuti, own),
                    (UpdateIsProtected, protected),
                ];
                update_row(timely.and_then(|observed| t.judge_all(rules, observed))).await?;
                updated = true;
                completes_update(t).await?;
            }
            Request::Detach { kind, switch_off, identity, protected } => {
                if !updated && detach.contains(&at) {
                    let none = "T3412 never ran out: the module had traffic of its own, or its T3445 is too short";
                    t.leaves_open(68, &update_expected, none).await;
                }
                let own = Some(identity) == guti_held.map(EpsIdentity::Guti);
                let observed = format!(
                    "DETACH REQUEST {since_call}; type: {kind}, {}, {}",
                    if switch_off { "switch off" } else { "normal" },
                    credentials(own, protected),
                );
                let rules = [
                    (DetachesInTime, true),
                    (DetachNotEarly, at >= *detach.start()),
                    // The table has 001 for "combined", which is 011 (TS 24.301 9.9.3.7).
                    (DetachIsCombined, kind == DetachType::Combined),
                    (DetachIsNormal, !switch_off),
                    (DetachHasGuti, own),
                    (DetachIsProtected, protected),
                ];
                return detach_row(t.judge_all(rules, observed)).await;
            }
            Request::Other => {}
        }
    }
}

#[rustfmt::skip]
async fn completes_update(t: &Tester) -> Result<(), Stop> {
    t.step(69, "TRACKING AREA UPDATE ACCEPT", t.passes_in_nas(NETWORK, "TRACKING AREA UPDATE ACCEPT")).await?;
    t.step(70, "TRACKING AREA UPDATE COMPLETE", t.passes_in_nas(CompletesUpdate, "TRACKING AREA UPDATE COMPLETE")).await?;
    t.step(71, "the connection is released", t.releases_connection()).await
}
