//! One interface for both modes.

use ecallbox_types::AirTime;

use super::am::Am;
use super::sdus::{Events, Queue};
use super::um::Um;
use super::{Config, Event, PduError, SduId, SendError};

#[derive(Debug)]
enum Mode {
    Unacknowledged(Um),
    Acknowledged(Box<Am>),
}

/// An RLC entity, both directions of it. To re-establish one is to make a new one.
#[derive(Debug)]
pub struct Rlc {
    mode: Mode,
    queue: Queue,
    events: Events,
    /// The last PDU built.
    pdu: Vec<u8>,
}

impl Rlc {
    /// An entity that has sent and received nothing.
    pub fn new(config: Config) -> Self {
        let mode = match config {
            Config::Unacknowledged(config) => Mode::Unacknowledged(Um::new(config)),
            Config::Acknowledged(config) => Mode::Acknowledged(Box::new(Am::new(config))),
        };
        Self { mode, queue: Queue::default(), events: Events::default(), pdu: Vec::new() }
    }

    /// Whether an SDU of `length` octets would be queued. Ask before PDCP spends a sequence number
    /// on a packet: a long run of numbers that never leave costs the peer its count.
    pub fn admits(&self, length: usize) -> Result<(), SendError> {
        self.queue.admits(length)
    }

    /// Queues an SDU.
    pub fn send(&mut self, sdu: Vec<u8>) -> Result<SduId, SendError> {
        self.queue.push(sdu)
    }

    /// The octets that could go now, with RLC's headers but not the MAC's: a status report,
    /// retransmissions, and new data unless the window is full.
    /// If it is not 0, [`build`](Self::build) with so much room gives a PDU.
    pub fn pending(&self) -> usize {
        match &self.mode {
            Mode::Unacknowledged(um) => um.pending(&self.queue),
            Mode::Acknowledged(am) => am.pending(&self.queue),
        }
    }

    /// The next PDU, of at most `room` octets. Where one leaves room, there may be another.
    pub fn build(&mut self, now: AirTime, room: usize) -> Option<&[u8]> {
        self.advance(now);
        let Self { mode, queue, pdu, .. } = self;
        let built = match mode {
            Mode::Unacknowledged(um) => um.build(queue, room, pdu),
            Mode::Acknowledged(am) => am.build(now, queue, room, pdu),
        };
        built.then_some(pdu)
    }

    /// Takes a PDU from the MAC.
    pub fn receive(&mut self, now: AirTime, pdu: &[u8]) -> Result<(), PduError> {
        if self.events.is_full() {
            return Err(PduError::Backlog);
        }
        // Timers come second, so that a PDU which arrives as one expires is still in time.
        let result = match &mut self.mode {
            Mode::Unacknowledged(um) => um.receive(now, pdu, &mut self.events),
            Mode::Acknowledged(am) => am.receive(now, pdu, &mut self.events),
        };
        self.advance(now);
        result
    }

    /// Runs the timers that have expired by `now`.
    pub fn advance(&mut self, now: AirTime) {
        match &mut self.mode {
            Mode::Unacknowledged(um) => um.advance(now, &mut self.events),
            Mode::Acknowledged(am) => am.advance(now, &self.queue, &mut self.events),
        }
    }

    /// When [`advance`](Self::advance) next has something to do.
    pub fn deadline(&self) -> AirTime {
        match &self.mode {
            Mode::Unacknowledged(um) => um.deadline(),
            Mode::Acknowledged(am) => am.deadline(),
        }
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    /// Whether nothing is left to send, to be acknowledged, to wait for or to tell.
    #[cfg(test)]
    pub(super) fn is_idle(&self) -> bool {
        let settled = match &self.mode {
            Mode::Acknowledged(am) => am.is_idle(),
            Mode::Unacknowledged(_) => self.deadline() == AirTime::NEVER,
        };
        settled && self.queue.is_empty() && self.events.is_empty()
    }

    /// How many PDUs and segments were sent as retransmissions.
    pub(crate) fn retransmissions(&self) -> u64 {
        if let Mode::Acknowledged(am) = &self.mode { am.retransmissions() } else { 0 }
    }
}
