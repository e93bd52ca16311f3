//! Waiting for one message, while letting pass whatever the standards allow beside it.

use ecallbox_network::Event;
use ecallbox_stack::gsm::l3::{
    AccessCause, CauseValue, Cc, DecodeError, Message, Mm, RejectCause, Rr,
};
use ecallbox_stack::gsm::network::{ConnectionEnd, Event as Gsm};
use ecallbox_types::{AirTime, Direction};

use crate::Check::{self, InTurn, WellFormed};
use crate::journal::{NETWORK, Seen, event};
use crate::tester::{Finding, Observed, Tester};
use crate::timer::{ACCESS_TIMEOUT, MESSAGE_TIMEOUT};

/// A request for a dedicated channel.
pub(crate) fn channel_request(event: &Event) -> Option<AccessCause> {
    event!(Event::Gsm(Gsm::ChannelRequest { cause, .. }) if *cause != AccessCause::PacketAccess => *cause)(
        event,
    )
}

/// A message with which a module begins a connection (TS 44.018 3.3.1.1.4).
pub(super) fn opening(event: &Event) -> Option<Message> {
    event!(Event::Gsm(Gsm::Message {
        message: message @ (Message::Mm(
            Mm::LocationUpdatingRequest { .. } | Mm::CmServiceRequest { .. } | Mm::ImsiDetachIndication { .. }
        ) | Message::Rr(Rr::PagingResponse { .. })),
        ..
    }) => message.clone())(event)
}

/// What a module may send at any point of a connection, and what the network asks for when it does
/// not know the module's TMSI or sequence number.
fn is_incidental(message: &Message) -> bool {
    matches!(
        message,
        Message::Rr(
            Rr::MeasurementReport { .. }
                | Rr::ClassmarkChange { .. }
                | Rr::UtranClassmarkChange { .. }
                | Rr::GprsSuspensionRequest { .. }
        ) | Message::Mm(
            Mm::IdentityResponse { .. }
                | Mm::AuthenticationFailure { cause: RejectCause::SynchFailure, .. }
                | Mm::Null
        )
    )
}

/// A connection as the module has begun it.
pub(crate) struct Access {
    /// Of its last request. Earlier ones may have been lost, or noise.
    pub(crate) cause: AccessCause,
    pub(crate) at: AirTime,
}

impl Tester {
    /// From now on, a GSM message that the table lacks fails the step in which it comes.
    pub(crate) fn insist_on_order(&self) {
        self.shared.borrow_mut().in_order = true;
    }

    /// Waits until `deadline` for an event of the connection that `wanted` takes. Any other that
    /// matters ends the step, and the connection's end breaks `check`.
    pub(super) async fn watch<T>(
        &self,
        check: Check,
        deadline: AirTime,
        mut wanted: impl FnMut(&Event) -> Option<T>,
    ) -> Result<Option<T>, Finding> {
        let in_order = self.shared.borrow().in_order;
        let either = |event: &Event| match wanted(event) {
            Some(found) => Some(Ok(found)),
            None => disturbance(event, check, in_order).map(Err),
        };
        let Some(seen) = self.seen(self.cursor(), deadline, either).await? else { return Ok(None) };
        self.go_to(seen.mark);
        seen.value.map(Some)
    }

    async fn message(
        &self,
        check: Option<Check>,
        way: Direction,
        names: &[&str],
    ) -> Result<Message, Finding> {
        let wanted = event!(Event::Gsm(Gsm::Message { direction, message, .. })
            if *direction == way && names.contains(&message.name()) => message.clone());
        check.inspect(|check| self.apply(*check));
        let found =
            self.watch(check.unwrap_or(InTurn), self.after(MESSAGE_TIMEOUT), wanted).await?;
        found.ok_or_else(|| Finding::absent(check, &names.join(" or "), MESSAGE_TIMEOUT))
    }

    /// The module's next message that has one of `names`.
    pub(crate) async fn uplink(&self, check: Check, names: &[&str]) -> Result<Message, Finding> {
        self.message(Some(check), Direction::Uplink, names).await
    }

    /// The next message called `name` that the network sends.
    pub(crate) async fn downlink(&self, name: &str) -> Result<Message, Finding> {
        self.message(NETWORK, Direction::Downlink, &[name]).await
    }

    /// A row in which the module sends a message whose contents are not checked.
    pub(crate) async fn receives(&self, check: Check, name: &str) -> Observed {
        self.uplink(check, &[name]).await.map(|_| format!("{name} received"))
    }

    /// A row in which the network sends a message.
    pub(crate) async fn sends(&self, name: &str) -> Observed {
        self.downlink(name).await.map(|_| format!("{name} sent"))
    }

    /// The next connection that `begins` takes, unless `deadline` comes first. A request names
    /// nobody, so it is known only by the message that follows it. The cursor stays before the
    /// assignment, which may have answered any burst.
    pub(crate) async fn access_by<T>(
        &self,
        deadline: AirTime,
        begins: impl Fn(&Message) -> Option<T>,
    ) -> Result<Option<(Access, T)>, Finding> {
        let from = self.cursor();
        let Some(first) = self.seen(from, deadline, |it| begins(&opening(it)?)).await? else {
            return Ok(None);
        };
        let earlier = self.so_far(from, opening).into_iter().rfind(|it| it.mark < first.mark);
        let from = earlier.map_or(from, |it| it.mark);
        let mut requests = self.so_far(from, channel_request);
        requests.retain(|request| request.mark < first.mark);
        let (Some(&Seen { mark, .. }), Some(&Seen { at, value: cause, .. })) =
            (requests.first(), requests.last())
        else {
            return Err(Finding::Inconclusive(
                "the module was on a GSM channel already".to_owned(),
            ));
        };
        if let Some(other) = requests.iter().find(|request| request.value != cause) {
            self.excuse(&format!("a request with the cause {} had come to nothing", other.value));
        }
        self.go_to(mark);
        Ok(Some((Access { cause, at }, first.value)))
    }

    /// The cause of the channel request that must come now, whatever it is for.
    pub(crate) async fn access(&self, check: Check) -> Result<AccessCause, Finding> {
        self.apply_if_heard(check);
        let access = self.access_by(self.after(ACCESS_TIMEOUT), |_| Some(())).await?;
        let missed = || Finding::absent(Some(check), "connection on GSM", ACCESS_TIMEOUT);
        access.map(|(access, ())| access.cause).ok_or_else(missed)
    }

    /// The row that follows a channel request.
    pub(crate) async fn is_assigned_a_channel(&self) -> Observed {
        let assignment = event!(Event::Gsm(Gsm::Message {
            message: Message::Rr(Rr::ImmediateAssignment { packet: false, .. }),
            ..
        }));
        self.since(NETWORK, self.cursor(), "IMMEDIATE ASSIGNMENT", MESSAGE_TIMEOUT, assignment)
            .await?;
        Ok("IMMEDIATE ASSIGNMENT sent".to_owned())
    }

    /// What `wanted` takes of the first message on the channel that the module has asked for.
    pub(crate) async fn opens_with<T>(
        &self,
        wanted: impl Fn(&Message) -> Option<T>,
    ) -> Result<T, Finding> {
        let first = self.next(NETWORK, "first message", MESSAGE_TIMEOUT, opening).await?.value;
        wanted(&first)
            .ok_or_else(|| Finding::Missed(InTurn, format!("the module sent {}", first.name())))
    }
}

/// What it means for a step that `event` comes while it waits for something else; `None` if nothing.
fn disturbance(event: &Event, check: Check, in_order: bool) -> Option<Finding> {
    let Event::Gsm(event) = event else { return None };
    Some(match event {
        // The network's finding follows, and names the cause.
        Gsm::Message { message: Message::Mm(Mm::AuthenticationFailure { .. }), .. } => return None,
        Gsm::Message { direction: Direction::Uplink, message, .. }
            if in_order && !is_incidental(message) =>
        {
            Finding::Missed(InTurn, format!("the module sent {}", message.name()))
        }
        Gsm::Message { message: Message::Rr(Rr::ChannelRelease { .. }), .. } => Finding::Missed(
            check,
            "the network gave up waiting, and released the channel".to_owned(),
        ),
        Gsm::Message {
            direction: Direction::Downlink,
            message: Message::Cc(_, Cc::Disconnect { cause, .. }),
            ..
        } if cause.value == CauseValue::RecoveryOnTimerExpiry => {
            Finding::Missed(check, "the network gave up waiting, and cleared the call".to_owned())
        }
        Gsm::Unreadable { cause, octets, .. }
            if matches!(
                Message::decode(octets, Direction::Uplink),
                Err(DecodeError::InvalidMandatoryInformation { .. })
            ) =>
        {
            Finding::Fail(WellFormed, cause.clone())
        }
        Gsm::ConnectionEnded { end: ConnectionEnd::Released, .. } => {
            Finding::Missed(check, "the module left its channel".to_owned())
        }
        Gsm::ConnectionEnded { end, .. } => {
            Finding::Inconclusive(format!("{end}; check the radio path and the module's power"))
        }
        _ => return None,
    })
}
