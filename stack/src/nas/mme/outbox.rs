//! What the core's parts work with: the time, the ways out, and repetition.

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_types::lte::Tai;
use ecallbox_types::{AirTime, Direction};

use super::{ConnectionId, Event, Order, Output, Settings};
use crate::Registry;
use crate::ip::Gateway;
use crate::nas::{Emm, Esm, Message, Pdu, Protection, SecurityContext};

/// What a procedure works with.
pub(super) struct Context<'a> {
    pub(super) settings: &'a Settings,
    pub(super) registry: &'a mut Registry,
    pub(super) gateway: &'a mut Gateway,
    pub(super) out: &'a mut Outbox,
}

/// What the cell has said of a connection.
#[derive(Clone, Copy, Debug)]
pub(super) struct Access {
    pub(super) id: ConnectionId,
    pub(super) tai: Tai,
    pub(super) emergency: bool,
    pub(super) since: AirTime,
    /// That of the connection's context.
    pub(super) radio: Radio,
}

/// How far a cell has come with a context or a bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Radio {
    Absent,
    Ordered,
    Up,
}

/// An uplink message that could be read.
#[derive(Debug)]
pub(super) struct Received {
    pub(super) message: Message,
    pub(super) plain: Vec<u8>,
    pub(super) verified: bool,
}

#[derive(Debug, Default)]
pub(super) struct Outbox {
    /// The time of whatever is being handled.
    pub(super) now: AirTime,
    pub(super) outputs: VecDeque<Output>,
}

impl Outbox {
    pub(super) fn report(&mut self, event: Event) {
        self.outputs.push_back(Output::Event(self.now, event));
    }

    pub(super) fn order(&mut self, connection: ConnectionId, order: Order) {
        self.outputs.push_back(Output::Order(connection, order));
    }

    pub(super) fn drop_message(&mut self, id: ConnectionId, air: &[u8], cause: impl ToString) {
        self.report(Event::Dropped {
            connection: Some(id),
            cause: cause.to_string(),
            air: Some(air.into()),
        });
    }

    pub(super) fn drop_packet(&mut self, connection: Option<ConnectionId>, cause: impl ToString) {
        self.report(Event::Dropped { connection, cause: cause.to_string(), air: None });
    }

    pub(super) fn report_message(
        &mut self,
        direction: Direction,
        connection: ConnectionId,
        Received { message, plain, verified }: &Received,
        air: &[u8],
    ) {
        let protection = Pdu::parse(air).ok().and_then(|pdu| Some(pdu.header?.protection));
        let (message, plain, verified, air) =
            (message.clone(), plain.clone(), *verified, air.into());
        self.report(Event::Message {
            direction,
            connection,
            message,
            protection,
            verified,
            plain,
            air,
        });
    }

    /// Reports a message as sent, and gives the octets that an order must now carry.
    pub(super) fn seal(
        &mut self,
        connection: ConnectionId,
        message: Message,
        security: Option<&mut SecurityContext>,
    ) -> Vec<u8> {
        let protection = match message {
            Message::Emm(Emm::SecurityModeCommand { .. }) => Protection::IntegrityWithNewContext,
            _ => Protection::IntegrityAndCiphering,
        };
        let sent = Received { plain: message.encode(), message, verified: security.is_some() };
        let air = security.map_or(sent.plain.clone(), |keys| keys.protect(protection, &sent.plain));
        self.report_message(Direction::Downlink, connection, &sent, &air);
        air
    }

    pub(super) fn send(
        &mut self,
        connection: ConnectionId,
        message: impl Into<Message>,
        security: Option<&mut SecurityContext>,
    ) {
        let air = self.seal(connection, message.into(), security);
        self.order(connection, Order::Nas(air));
    }
}

/// A message that awaits its answer.
#[derive(Debug)]
pub(super) struct Pending {
    pub(super) message: Message,
    pub(super) deadline: AirTime,
    interval: Duration,
    repetitions: u8,
}

/// What the passing of time asks for.
pub(super) enum Due {
    Nothing,
    Repeat(Message),
    GiveUp,
}

impl Pending {
    /// Starts the timer of a message that is being sent (TS 24.301 tables 10.2.2 and 10.3.2).
    pub(super) fn new(message: Message, now: AirTime) -> Self {
        let (seconds, repetitions) = match &message {
            // T3489.
            Message::Esm(esm) if esm.body == Esm::InformationRequest => (4, 2),
            // T3485 and T3495.
            Message::Esm(_) => (8, 4),
            // T3422, T3450, T3460 and T3470.
            _ => (6, 4),
        };
        let interval = Duration::from_secs(seconds);
        Self { message, deadline: now + interval, interval, repetitions }
    }

    pub(super) fn poll(&mut self, connection: ConnectionId, out: &mut Outbox) -> Due {
        if out.now < self.deadline {
            return Due::Nothing;
        }
        let Some(left) = self.repetitions.checked_sub(1) else {
            out.report(Event::Unanswered { connection, request: self.message.name() });
            return Due::GiveUp;
        };
        (self.repetitions, self.deadline) = (left, out.now + self.interval);
        Due::Repeat(self.message.clone())
    }
}
