//! SDUs on their way into Data fields, and out of them.

use std::collections::VecDeque;
use std::mem;
use std::ops::Range;

use super::field::{self, Field};
use super::{Event, MAX_SDU, SduId, SendError};

const MAX_QUEUED_OCTETS: usize = 256 * 1024;
const MAX_QUEUED_SDUS: usize = 1024;
const MAX_EVENT_OCTETS: usize = 1024 * 1024;

/// The transmission buffer.
#[derive(Debug, Default)]
pub(super) struct Queue {
    sdus: VecDeque<Vec<u8>>,
    /// How much of the first has gone.
    sent: usize,
    /// How much is left of all.
    octets: usize,
    next_id: u64,
}

impl Queue {
    pub(super) fn is_empty(&self) -> bool {
        self.sdus.is_empty()
    }

    pub(super) fn admits(&self, length: usize) -> Result<(), SendError> {
        if !(1..=MAX_SDU).contains(&length) {
            Err(SendError::Size(length))
        } else if self.sdus.len() == MAX_QUEUED_SDUS || self.octets + length > MAX_QUEUED_OCTETS {
            Err(SendError::Full)
        } else {
            Ok(())
        }
    }

    pub(super) fn push(&mut self, sdu: Vec<u8>) -> Result<SduId, SendError> {
        self.admits(sdu.len())?;
        self.octets += sdu.len();
        self.sdus.push_back(sdu);
        self.next_id += 1;
        Ok(SduId(self.next_id - 1))
    }

    /// The size of one PDU that would hold it all, with `header` octets of fixed header.
    pub(super) fn pdu_size(&self, header: usize) -> usize {
        let indicators = self.sdus.len().checked_sub(1);
        indicators.map_or(0, |count| header + field::indicator_octets(count) + self.octets)
    }

    /// Moves as much into the empty `field` as fits `room` with its length indicators.
    pub(super) fn fill(&mut self, field: &mut Field, room: usize) {
        let gone = [self.sent].into_iter().chain(std::iter::repeat(0));
        let total =
            field::fit(self.sdus.iter().zip(gone).map(|(sdu, gone)| sdu.len() - gone), room);
        field.borders.extend((self.sent == 0).then_some(0));
        while field.data.len() < total {
            let rest = &self.sdus[0][self.sent..];
            let part = &rest[..rest.len().min(total - field.data.len())];
            field.data.extend_from_slice(part);
            self.sent += part.len();
            if part.len() == rest.len() {
                field.borders.push(field.data.len());
                self.sdus.pop_front();
                self.sent = 0;
            }
        }
        self.octets -= total;
    }
}

/// The events that wait to be taken.
#[derive(Debug, Default)]
pub(super) struct Events {
    events: VecDeque<Event>,
    octets: usize,
}

impl Events {
    fn weight(event: &Event) -> usize {
        size_of::<Event>() + if let Event::Sdu(sdu) = event { sdu.len() } else { 0 }
    }

    pub(super) fn push(&mut self, event: Event) {
        self.octets += Self::weight(&event);
        self.events.push_back(event);
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        self.events.pop_front().inspect(|event| self.octets -= Self::weight(event))
    }

    #[cfg(test)]
    pub(super) fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    pub(super) fn is_full(&self) -> bool {
        self.octets >= MAX_EVENT_OCTETS
    }
}

/// Joins the elements of Data fields that it is given in order.
#[derive(Debug, Default)]
pub(super) struct Reassembler {
    /// The beginning of an SDU. While it is empty, elements that begin none are dropped.
    partial: Vec<u8>,
}

impl Reassembler {
    /// A PDU will never come, so the SDU under way is lost.
    pub(super) fn skip(&mut self) {
        self.partial.clear();
    }

    pub(super) fn feed(&mut self, field: &Field, range: Range<usize>, events: &mut Events) {
        for element in field.elements(range) {
            if element.begins_sdu {
                self.skip();
            } else if self.partial.is_empty() || self.partial.len() + element.data.len() > MAX_SDU {
                self.skip();
                continue;
            }
            self.partial.extend_from_slice(element.data);
            if element.ends_sdu {
                events.push(Event::Sdu(mem::take(&mut self.partial)));
            }
        }
    }
}
