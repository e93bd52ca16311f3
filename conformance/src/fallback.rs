//! The rows that follow a module from LTE to GSM (TS 34.229-1 clauses 19 and 21).

use std::future::ready;
use std::time::Duration;

use ecallbox_network::{EpsCommand, Event};
use ecallbox_stack::gsm::l3::{Message as L3, Mm};
use ecallbox_stack::gsm::network::Event as Gsm;
use ecallbox_stack::nas::{Emm, Esm, EsmMessage, Event as Eps, Message, ServiceType};
use ecallbox_types::{AirTime, Direction, EcallKind};

use crate::Check::{self, Calls, FallbackType, GsmFirst, ImsFirst, LeavesInTime, RetriesOnGsm};
use crate::gsm::CsCall;
use crate::ims::invite;
use crate::journal::{Mark, NETWORK, Seen};
use crate::lte::{emergency_request, rrc_release};
use crate::tester::{Finding, Observed, Stop, Tester};
use crate::timer::{ACCESS_TIMEOUT, MESSAGE_TIMEOUT};

/// From PDN DISCONNECT REQUEST to the deactivation.
const DISCONNECT_WAIT: Duration = Duration::from_secs(1);
/// From EXTENDED SERVICE REQUEST to the release.
const RELEASE_WAIT: Duration = Duration::from_secs(2);
/// How far the network may be off with these.
const PUNCTUAL: Duration = Duration::from_millis(250);
/// How soon the module must move, in the cases that say.
pub(crate) const REACTION: Duration = Duration::from_secs(2);

/// Where a call is attempted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Domain {
    Packet,
    Circuit,
}

/// What a module does to leave LTE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Move {
    Disconnect,
    Deactivation,
    Accept,
    Request(ServiceType),
    OnGsm,
}

impl Move {
    fn leaves(self) -> bool {
        matches!(self, Self::Request(_) | Self::OnGsm)
    }
}

fn a_move(event: &Event) -> Option<Move> {
    match event {
        // An access burst alone may be noise.
        Event::Gsm(Gsm::Message { direction: Direction::Uplink, .. }) => Some(Move::OnGsm),
        Event::Eps(Eps::Message { message, .. }) => match message {
            Message::Emm(Emm::ExtendedServiceRequest { service_type, .. }) => {
                Some(Move::Request(*service_type))
            }
            Message::Esm(EsmMessage { body: Esm::PdnDisconnectRequest { .. }, .. }) => {
                Some(Move::Disconnect)
            }
            Message::Esm(EsmMessage { body: Esm::DeactivateRequest { .. }, .. }) => {
                Some(Move::Deactivation)
            }
            Message::Esm(EsmMessage { body: Esm::DeactivateAccept, .. }) => Some(Move::Accept),
            _ => None,
        },
        _ => None,
    }
}

/// How a case's table has the module leave LTE.
pub(crate) struct Leaving<'a> {
    /// The labels of the request and of the release.
    pub(crate) labels: [&'a str; 2],
    /// The label of the call on GSM, which fails if the module never comes.
    pub(crate) call: (&'a str, CsCall),
    /// Whether the table has rows 8AA for leaving the emergency PDN. Others let that pass unjudged.
    pub(crate) disconnect_rows: bool,
    /// By when the module's first message must come, if the table says.
    pub(crate) deadline: Option<AirTime>,
}

fn in_words(call: CsCall) -> String {
    match call {
        CsCall::Ordinary(number) => format!("an ordinary call to {number} on GSM"),
        CsCall::Service(category) => format!("an emergency call on GSM, category: {category}"),
        CsCall::Emergency => {
            "an emergency call on GSM, with neither eCall bit in its category".to_owned()
        }
        CsCall::Ecall(kind) => {
            let kind = if kind == EcallKind::Manual { "a manual" } else { "an automatic" };
            format!("{kind} eCall on GSM, with that bit alone in its category")
        }
    }
}

fn seconds(duration: Duration) -> String {
    format!("{:.2} s", duration.as_secs_f64())
}

/// The network's own wait must have been the table's.
fn waited(what: &str, took: Duration, wanted: Duration) -> Observed {
    let observed = format!("{what} after {}", seconds(took));
    if took.abs_diff(wanted) <= PUNCTUAL {
        Ok(observed)
    } else {
        Err(Finding::Inconclusive(format!("{observed}, which is not the table's wait")))
    }
}

impl Tester {
    /// Has the core take the time that the tables give it.
    pub(crate) fn keep_fallback_waits(&self) {
        self.eps(EpsCommand::SetFallbackWaits {
            disconnect: DISCONNECT_WAIT,
            release: RELEASE_WAIT,
        });
    }

    /// The module's next attempt at a call, unless `timeout` passes first. The cursor stays.
    pub(crate) async fn attempt_within(
        &self,
        timeout: Duration,
    ) -> Result<Option<Domain>, Finding> {
        let attempt = |event: &Event| match event {
            Event::Gsm(Gsm::Message { message: L3::Mm(Mm::CmServiceRequest { .. }), .. }) => {
                Some(Domain::Circuit)
            }
            _ => invite(event).or(emergency_request(event)).map(|()| Domain::Packet),
        };
        Ok(self.seen(self.cursor(), self.after(timeout), attempt).await?.map(|seen| seen.value))
    }

    pub(crate) async fn first_attempt(&self) -> Result<Domain, Finding> {
        self.apply(Calls);
        let missed = || Finding::absent(Some(Calls), "call", ACCESS_TIMEOUT);
        self.attempt_within(ACCESS_TIMEOUT).await?.ok_or_else(missed)
    }

    /// The module's next attempt must be in this `domain`.
    pub(crate) async fn begins_in(&self, domain: Domain) -> Result<(), Finding> {
        let (check, other): (Check, _) =
            if domain == Domain::Packet { (ImsFirst, "GSM") } else { (GsmFirst, "IMS") };
        let first = self.first_attempt().await?;
        self.expect(check, first == domain, format!("the module tried {other} first")).map(drop)
    }

    /// Whether the module has begun to leave LTE since `from`, and when.
    pub(crate) async fn leaves_before(
        &self,
        from: Mark,
        deadline: AirTime,
    ) -> Result<Option<AirTime>, Finding> {
        let leaves = |event: &Event| a_move(event).filter(|it| it.leaves());
        Ok(self.seen(from, deadline, leaves).await?.map(|seen| seen.at))
    }

    /// From the cursor on: the module's way to GSM, by fallback or by plain reselection, and its call
    /// there.
    pub(crate) async fn falls_back(&self, leaving: Leaving<'_>) -> Result<(), Stop> {
        let (from, (label, call)) = (self.cursor(), leaving.call);
        let expected = in_words(call);
        self.announce(label, &expected);
        let left = self.leaves_before(from, self.after(ACCESS_TIMEOUT)).await;
        let stayed = format!("the module stayed away from GSM for {} s", ACCESS_TIMEOUT.as_secs());
        if let Err(finding) = left.and_then(|at| at.ok_or(Finding::Missed(RetriesOnGsm, stayed))) {
            return self.step(label, &expected, ready(Err(finding))).await;
        }
        self.judge_moves(&self.so_far(from, a_move), &leaving).await?;
        self.go_to(from);
        self.step(label, &expected, self.calls_on_gsm(RetriesOnGsm, call)).await
    }

    /// The rows from the module's first move up to the release.
    async fn judge_moves(&self, moves: &[Seen<Move>], leaving: &Leaving<'_>) -> Result<(), Stop> {
        let count = moves.iter().take_while(|it| !it.value.leaves()).count();
        let (before, rest) = moves.split_at(count);
        let (mut label, mut deadline) = (leaving.labels[0], leaving.deadline);
        // Before any PDN DISCONNECT REQUEST, a deactivation is that of the call's own bearer.
        if let Some(index) = before.iter().rposition(|it| it.value == Move::Disconnect) {
            let (disconnect, answers) = (before[index], &before[index + 1..]);
            if leaving.disconnect_rows {
                label = self.disconnects_pdn(disconnect.at, answers, deadline).await?;
            }
            // The time that the network takes over its answer is not the module's.
            deadline = deadline.map(|it| it.max(disconnect.at + DISCONNECT_WAIT + REACTION));
        }
        let Some(&Seen { at, mark, value: Move::Request(service_type) }) = rest.first() else {
            return Ok(());
        };

        let wanted = if leaving.call.1.is_emergency() {
            ServiceType::EmergencyCsFallback
        } else {
            ServiceType::OriginatingCsFallback
        };
        // Rows 8AA name the service type of an ordinary call, and row 8Aa1 that of an emergency call.
        let right = service_type == wanted
            || leaving.disconnect_rows && service_type == ServiceType::OriginatingCsFallback;
        let request = |kind| format!("EXTENDED SERVICE REQUEST, service type: {kind}");
        let observed = self
            .judge(FallbackType, right, request(service_type))
            .and_then(|what| self.in_time(what, at, deadline));
        let limit = if deadline.is_some() { ", within 2 s" } else { "" };
        self.step(label, &(request(wanted) + limit), ready(observed)).await?;

        let released = async {
            let name = "RRCConnectionRelease";
            let release = self.since(NETWORK, mark, name, MESSAGE_TIMEOUT, rrc_release).await?;
            waited("RRCConnectionRelease with redirection", release.at - at, RELEASE_WAIT)
        };
        self.step(leaving.labels[1], "release with redirection after 2 s", released).await
    }

    /// Rows 8AA, in the order that the `answers` to a PDN DISCONNECT REQUEST make. Gives the label
    /// that is left for EXTENDED SERVICE REQUEST.
    async fn disconnects_pdn(
        &self,
        asked_at: AirTime,
        answers: &[Seen<Move>],
        deadline: Option<AirTime>,
    ) -> Result<&'static str, Stop> {
        let deactivation = answers.iter().rfind(|it| it.value == Move::Deactivation);
        let accepted = deactivation.is_some_and(|request| {
            answers.iter().any(|it| it.value == Move::Accept && it.mark > request.mark)
        });
        let labels: &[_] = match deactivation {
            Some(_) if accepted => &["8AAa1", "8AAa2", "8AAa3", "8AAa4"],
            Some(_) => &["8AAb1", "8AAb2", "8AAb3"],
            None => &["8AAc1", "8AAc2"],
        };
        let observed = self.in_time("PDN DISCONNECT REQUEST".to_owned(), asked_at, deadline);
        self.step(labels[0], "PDN DISCONNECT REQUEST within 2 s", ready(observed)).await?;
        if let Some(deactivation) = deactivation {
            let name = "DEACTIVATE EPS BEARER CONTEXT REQUEST";
            let observed = waited(name, deactivation.at - asked_at, DISCONNECT_WAIT);
            self.step(labels[1], &format!("{name} after 1 s"), ready(observed)).await?;
        }
        if accepted {
            let name = "DEACTIVATE EPS BEARER CONTEXT ACCEPT";
            self.step(labels[2], name, ready(Ok(name.to_owned()))).await?;
        }
        Ok(labels[labels.len() - 1])
    }

    /// `what` came `at` that time, which must not be after the `deadline`, if the table has one.
    fn in_time(&self, what: String, at: AirTime, deadline: Option<AirTime>) -> Observed {
        match deadline {
            Some(deadline) if at > deadline => {
                self.expect(LeavesInTime, false, format!("{what}, {} late", seconds(at - deadline)))
            }
            Some(_) => self.expect(LeavesInTime, true, what),
            None => Ok(what),
        }
    }

    /// The row in which cell A becomes non-suitable.
    pub(crate) async fn loses_lte(&self, label: &str) -> Result<(), Stop> {
        self.switch_cell(0, false);
        self.step(label, "cell A becomes non-suitable", ready(Ok("it is off".to_owned()))).await
    }

    /// The last two rows. The module left LTE after `from`.
    pub(crate) async fn ends_on_gsm(
        &self,
        [cleared, registered]: [&str; 2],
        from: Mark,
    ) -> Result<(), Stop> {
        self.step(cleared, "the call is released", self.clears_on_gsm()).await?;
        self.registers_after_fallback(registered, from).await
    }
}
