//! The rows of RRC and NAS that the cases on LTE share. The generic procedures of TS 36.508 are
//! derived here from TS 24.301 and 36.331, with every order that those allow.

use std::time::Duration;

use ecallbox_network::{Command, EpsCommand, Event};
use ecallbox_stack::lte::cell::Event as Cell;
use ecallbox_stack::lte::rrc::EstablishmentCause;
use ecallbox_stack::nas::{AttachType, Emm, Esm, EsmMessage, Event as Eps, Message, RequestType};
use ecallbox_types::{AirTime, Direction, Subscription};

use crate::Check::{self, AnswersPaging, AttachHasPdn, AttachRequestType, Calls, CompletesAttach};
use crate::ims::{Ims, invite};
use crate::journal::{Mark, Seen, event};
use crate::silence::uplink_message;
use crate::tester::{Finding, Observed, Tester};
use crate::timer::{ACCESS_TIMEOUT, MESSAGE_TIMEOUT, SEARCH_TIMEOUT, START_UP};

/// For what is on its way to reach the module before a release, and for the module to come back if
/// it has more to say.
const SETTLING: Duration = Duration::from_millis(500);
/// A call that begins this soon after a request is what the connection was asked for.
const FOR_THE_CALL: Duration = Duration::from_secs(1);
const MOST_RELEASES: usize = 10;

pub(crate) fn connection_request(event: &Event) -> Option<EstablishmentCause> {
    event!(Event::Lte { event: Cell::ConnectionRequested { cause, .. }, .. } => *cause)(event)
}

/// A request for the emergency PDN, alone or in an attach.
pub(crate) fn emergency_request(event: &Event) -> Option<()> {
    event!(Event::Eps(Eps::Message {
        message: Message::Emm(Emm::AttachRequest { attach_type: AttachType::Emergency, .. })
            | Message::Esm(EsmMessage {
                body: Esm::PdnConnectivityRequest { request_type: RequestType::Emergency, .. },
                ..
            }),
        ..
    }))(event)
}

pub(crate) fn rrc_release(event: &Event) -> Option<()> {
    event!(Event::Lte { event: Cell::Message { message: "RRCConnectionRelease", .. }, .. })(event)
}

impl Tester {
    pub(crate) fn eps(&self, command: EpsCommand) {
        self.network(Command::Eps(command));
    }

    /// Switches the bench's LTE cell of this `index` on or off.
    pub(crate) fn switch_cell(&self, index: usize, on: bool) {
        let pci = self.bench.cells.lte[index].pci;
        self.network(Command::SetCellPower { pci, attenuation_db: on.then_some(0) });
    }

    pub(crate) fn switch_gsm(&self, on: bool) {
        self.network(Command::SetGsmPower { attenuation_db: on.then_some(0) });
    }

    /// The next NAS message called `name`, either way.
    pub(crate) async fn nas(
        &self,
        check: impl Into<Option<Check>>,
        name: &str,
        timeout: Duration,
    ) -> Result<Seen<Message>, Finding> {
        let named = event!(Event::Eps(Eps::Message { message, .. }) if message.name() == name => message.clone());
        self.next(check, name, timeout, named).await
    }

    /// A row for a NAS message whose contents are not checked.
    pub(crate) async fn passes_in_nas(
        &self,
        check: impl Into<Option<Check>>,
        name: &str,
    ) -> Observed {
        self.nas(check, name, MESSAGE_TIMEOUT).await.map(|_| name.to_owned())
    }

    /// A row in which the module asks for the connection that then carries its call. One that it
    /// has opened for traffic of its own says nothing.
    pub(crate) async fn requests_connection(
        &self,
        check: Check,
        wanted: EstablishmentCause,
    ) -> Observed {
        self.requests_connection_for(Calls, check, wanted).await
    }

    /// The same for a call whose absence breaks `comes`.
    pub(crate) async fn requests_connection_for(
        &self,
        comes: Check,
        check: Check,
        wanted: EstablishmentCause,
    ) -> Observed {
        let from = self.cursor();
        let begins_call = |event: &Event| {
            let asks = event!(Event::Eps(Eps::Message {
                message: Message::Emm(
                    Emm::AttachRequest { .. } | Emm::ExtendedServiceRequest { .. }
                ),
                ..
            }));
            invite(event).or(emergency_request(event)).or(asks(event))
        };
        let call = self.since(comes, from, "call on LTE", ACCESS_TIMEOUT, begins_call).await?;
        let other_use = || {
            Finding::Inconclusive("the module used a connection that it had opened for traffic of its own; stop that, and repeat the case".to_owned())
        };
        let request = self
            .so_far(from, connection_request)
            .into_iter()
            .rfind(|request| request.mark < call.mark)
            .ok_or_else(other_use)?;
        // TS 24.301 table D.1.1, note 1.
        if request.value == EstablishmentCause::HighPriorityAccess {
            let advice = "the module came with the cause highPriorityAccess: use a card with no access class from 11 to 15";
            return Err(Finding::Inconclusive(advice.to_owned()));
        }
        if request.value != wanted && call.at - request.at > FOR_THE_CALL {
            return Err(other_use());
        }
        self.go_to(request.mark);
        self.judge(
            check,
            request.value == wanted,
            format!("RRCConnectionRequest, cause: {:?}", request.value),
        )
    }

    /// A row in which the module answers paging.
    pub(crate) async fn answers_paging_on_lte(&self) -> Observed {
        let outcome = |event: &Event| match event {
            // The network then tries GSM, and that it cannot must not excuse the module.
            Event::Eps(Eps::Unreachable { .. }) | Event::Ims(Ims::CallEnded { .. }) => Some(None),
            _ => connection_request(event).map(Some),
        };
        let answer = self.next(AnswersPaging, "answer to paging", MESSAGE_TIMEOUT, outcome).await?;
        let unanswered = || Finding::Missed(AnswersPaging, "paging went unanswered".to_owned());
        match answer.value.ok_or_else(unanswered)? {
            EstablishmentCause::MtAccess => Ok("RRCConnectionRequest, cause: MtAccess".to_owned()),
            cause => Err(Finding::Inconclusive(format!(
                "the module came with the cause {cause:?}, as for traffic of its own"
            ))),
        }
    }

    /// When the last connection ended; `None` while there is one.
    pub(crate) fn idle_since(&self) -> Option<AirTime> {
        let change = event!(Event::Lte { event: event @ (Cell::ConnectionRequested { connection, .. } | Cell::ConnectionEnded { connection, .. }), .. }
            => (*connection, matches!(event, Cell::ConnectionEnded { .. })));
        let changes = self.so_far(Mark::default(), change);
        // A connection that the module has left behind may end after the next has begun.
        let Some(latest) = changes.iter().rfind(|seen| !seen.value.1) else {
            return Some(AirTime::ZERO);
        };
        changes.iter().find(|seen| seen.value == (latest.value.0, true)).map(|seen| seen.at)
    }

    /// Releases the connection, if there is one, and waits for its end. The cursor stays before the
    /// release: the module may ask for the next connection before the cell has ended this one.
    pub(crate) async fn release_once(&self) -> Result<(), Finding> {
        if self.idle_since().is_some() {
            return Ok(());
        }
        let (asked, deadline) = (self.look_ahead(), self.after(MESSAGE_TIMEOUT));
        while self.now() < deadline {
            // The core cannot release a connection before its first message has come.
            self.eps(EpsCommand::ReleaseConnections);
            let ended = event!(Event::Lte { event: Cell::ConnectionEnded { .. }, .. });
            if self.seen(asked, self.after(SETTLING), ended).await?.is_some() {
                return Ok(());
            }
        }
        Err(Finding::Inconclusive("the network could not release the connection".to_owned()))
    }

    /// A row in which the network releases the connection, and again if the module comes back with
    /// traffic of its own.
    pub(crate) async fn releases_connection(&self) -> Observed {
        self.pause(SETTLING).await;
        for _ in 0..MOST_RELEASES {
            self.release_once().await?;
            self.pause(SETTLING).await;
            if self.idle_since().is_some() {
                return Ok("RRCConnectionRelease; the module is idle".to_owned());
            }
        }
        Err(Finding::Inconclusive(format!(
            "the module came back after each of {MOST_RELEASES} releases; stop its data traffic"
        )))
    }

    /// Attach, registration in IMS if the network has `ims_voice`, and release (TS 36.508 4.5.2.3,
    /// TS 34.229-1 C.2).
    pub(crate) async fn registers_on_lte(&self, ims_voice: bool) -> Observed {
        let from = self.cursor();
        self.nas(CompletesAttach, "ATTACH REQUEST", SEARCH_TIMEOUT).await?;
        let attached = event!(Event::Eps(Eps::Attached { attach_type, .. }) => *attach_type);
        let attach = self.next(CompletesAttach, "attach", ACCESS_TIMEOUT, attached).await?.value;
        let registration =
            if ims_voice { self.registers_in_ims(from).await? + "; " } else { String::new() };
        self.releases_connection().await?;
        Ok(format!("attached ({attach}); {registration}idle"))
    }

    /// Switches the module on and lets it come to rest: registered if its card allows that.
    pub(crate) async fn comes_to_rest(&self) -> Observed {
        self.switch_on().await?;
        if self.bench.module.subscription == Subscription::EcallOnly {
            let from = self.cursor();
            self.pause(START_UP).await;
            if !self.so_far(from, uplink_message).is_empty() {
                return Ok(
                    "switched on; it signals, although its card is declared eCall-only".to_owned()
                );
            }
            self.passes_on_silence();
            Ok("switched on; its card keeps it from registering".to_owned())
        } else if self.bench.cells.lte.is_empty() {
            self.registers_on_gsm().await
        } else {
            self.registers_on_lte(true).await
        }
    }

    /// A row in which the module asks to attach, and for its first PDN connection.
    pub(crate) async fn requests_attach(&self, kind: AttachType, pdn: RequestType) -> Observed {
        let request = event!(Event::Eps(Eps::Message { message: Message::Emm(Emm::AttachRequest { attach_type, esm, .. }), .. })
            => (*attach_type, esm.decode(Direction::Uplink).map(|message| message.body)));
        let seen = self.seen(self.cursor(), self.after(ACCESS_TIMEOUT), request).await?;
        let seen =
            seen.ok_or_else(|| Finding::absent(Some(Calls), "ATTACH REQUEST", ACCESS_TIMEOUT))?;
        self.go_to(seen.mark);
        let (attach_type, esm) = seen.value;
        let observed = self.judge(
            Check::AttachType,
            attach_type == kind,
            format!("ATTACH REQUEST, type: {attach_type}"),
        )?;
        self.apply(AttachHasPdn);
        let Ok(Esm::PdnConnectivityRequest { request_type, .. }) = esm else {
            return Err(Finding::Fail(
                AttachHasPdn,
                format!("{observed}; no PDN CONNECTIVITY REQUEST"),
            ));
        };
        self.judge(
            AttachRequestType,
            request_type == pdn,
            format!("{observed}; request type: {request_type}"),
        )
    }

    /// A module that had normal service at `from` asks for its emergency PDN within that attach. Only
    /// a request for service that has failed lets it attach for emergency (TS 24.301 5.6.1.5A).
    pub(crate) fn stays_attached(&self, from: Mark) -> Result<(), Finding> {
        let change = |event: &Event| match event {
            Event::Eps(Eps::Attached { attach_type, .. }) => {
                Some(*attach_type != AttachType::Emergency)
            }
            Event::Eps(Eps::Detached { .. }) => Some(false),
            _ => None,
        };
        let changes = self.so_far(Mark::default(), change);
        if !changes.iter().rfind(|it| it.mark <= from).is_some_and(|it| it.value) {
            return Ok(());
        }
        let attach_or_excuse = event!(Event::Eps(Eps::Message {
            message: Message::Emm(emm @ (Emm::AttachRequest { attach_type: AttachType::Emergency, .. }
                | Emm::ExtendedServiceRequest { .. }
                | Emm::ServiceReject { .. })),
            ..
        }) => matches!(emm, Emm::AttachRequest { .. }));
        let attached = self.so_far(from, attach_or_excuse).first().is_some_and(|it| it.value);
        let flaw = "the module attached for emergency, although it had normal service";
        self.expect(Check::StaysAttached, !attached, flaw.to_owned()).map(drop)
    }

    /// Whether the module's last attach was for emergency, so that it has that PDN alone.
    pub(crate) fn is_attached_for_emergency(&self) -> bool {
        let attach = event!(Event::Eps(Eps::Message { message: Message::Emm(Emm::AttachRequest { attach_type, .. }), .. }) => *attach_type);
        self.so_far(Mark::default(), attach)
            .last()
            .is_some_and(|it| it.value == AttachType::Emergency)
    }
}
