//! Acknowledged mode (5.1.3 and 5.2): a transmitting and a receiving side.

mod receiver;
mod transmitter;

use ecallbox_types::AirTime;

use self::receiver::Receiver;
use self::transmitter::Transmitter;
use super::field::Field;
use super::pdu::{self, AmPdu, Nack};
use super::sdus::{Events, Queue};
use super::{AmConfig, PduError};

/// AM_Window_Size.
const WINDOW: usize = 512;

#[derive(Debug)]
pub(super) struct Am {
    transmitter: Transmitter,
    receiver: Receiver,
    /// Scratch space for the PDU in hand.
    field: Field,
    nacks: Vec<Nack>,
}

impl Am {
    pub(super) fn new(config: AmConfig) -> Self {
        Self {
            transmitter: Transmitter::new(config),
            receiver: Receiver::new(config),
            field: Field::default(),
            nacks: Vec::new(),
        }
    }

    pub(super) fn pending(&self, queue: &Queue) -> usize {
        self.receiver.pending() + self.transmitter.pending(queue)
    }

    /// Status goes before data (5.1.3.1.1).
    pub(super) fn build(
        &mut self,
        now: AirTime,
        queue: &mut Queue,
        room: usize,
        out: &mut Vec<u8>,
    ) -> bool {
        if let Some(ack_sn) = self.receiver.report(now, room, &mut self.nacks) {
            pdu::write_status(out, ack_sn, &self.nacks);
            return true;
        }
        self.transmitter.build(now, queue, room, out)
    }

    pub(super) fn receive(
        &mut self,
        now: AirTime,
        pdu: &[u8],
        events: &mut Events,
    ) -> Result<(), PduError> {
        match pdu::read_am(pdu, &mut self.field, &mut self.nacks)? {
            AmPdu::Data(header) => self.receiver.receive(now, &header, &self.field, events),
            AmPdu::Status(ack_sn) => self.transmitter.take_status(ack_sn, &self.nacks, events),
        }
    }

    pub(super) fn advance(&mut self, now: AirTime, queue: &Queue, events: &mut Events) {
        self.receiver.advance(now);
        self.transmitter.advance(now, queue, events);
    }

    pub(super) fn deadline(&self) -> AirTime {
        self.receiver.deadline().min(self.transmitter.deadline())
    }

    #[cfg(test)]
    pub(super) fn is_idle(&self) -> bool {
        self.receiver.is_idle() && self.transmitter.is_idle()
    }

    pub(super) fn retransmissions(&self) -> u64 {
        self.transmitter.retransmissions()
    }
}
