//! The two directions of numbered transfer, with a window of one (TS 44.006 5.5 and 5.7).

use ecallbox_types::AirTime;

use super::frame::{Kind, Sequence, Supervisory};
use super::parameters::{Attempts, Parameters};
use super::{FrameError, Payload};

/// Cuts the message at the head of the queue into I frames, and repeats each until it is
/// acknowledged.
///
/// Timer recovery ends with any acknowledgement, not only one with the F bit: with a window of one
/// there is then nothing left to recover.
#[derive(Debug, Default)]
pub(super) struct Sender {
    /// V(A), and so the N(S) of the segment in hand. V(S) is one more once that has been sent.
    number: Sequence,
    /// Octets of the message that are acknowledged.
    offset: usize,
    attempts: Attempts,
    /// The last transmission had the P bit: the timer recovery condition.
    polled: bool,
    /// The peer asked for the segment again.
    rejected: bool,
    peer_busy: bool,
    /// When to try a new segment on a busy peer.
    busy_until: Option<AirTime>,
}

/// An I frame to send, but for its N(R).
pub(super) struct Segment<'a> {
    pub(super) ns: Sequence,
    pub(super) poll: bool,
    pub(super) more: bool,
    pub(super) information: &'a [u8],
}

impl Sender {
    /// Whether any of the message has been sent.
    pub(super) fn has_begun(&self) -> bool {
        self.offset > 0 || !self.attempts.is_first()
    }

    pub(super) fn awaits_final(&self) -> bool {
        self.polled
    }

    pub(super) fn has_failed(&self, now: AirTime, parameters: Parameters) -> bool {
        self.attempts.is_spent(parameters.n200) && self.attempts.is_due(now)
    }

    /// The segment of `message` to send now, if one is due.
    pub(super) fn poll<'a>(
        &mut self,
        now: AirTime,
        message: &'a [u8],
        n201: usize,
        Parameters { t200, n200 }: Parameters,
    ) -> Option<Segment<'a>> {
        let first = self.attempts.is_first();
        let due = if first && self.peer_busy {
            now >= *self.busy_until.get_or_insert(now + t200)
        } else {
            self.rejected || self.attempts.is_due(now)
        };
        if !due || self.attempts.is_spent(n200) {
            return None;
        }
        self.polled = self.peer_busy || !(first || self.rejected);
        self.rejected = false;
        self.busy_until = None;
        self.attempts.record(now, t200);
        let rest = &message[self.offset..];
        let information = &rest[..rest.len().min(n201)];
        Some(Segment { ns: self.number, poll: self.polled, more: rest.len() > n201, information })
    }

    /// Takes a received N(R), and says whether that completes a message of `length` octets.
    pub(super) fn acknowledge(
        &mut self,
        nr: Sequence,
        length: usize,
        n201: usize,
    ) -> Result<bool, FrameError> {
        if nr == self.number {
            return Ok(false);
        }
        if nr != self.number.next() || self.attempts.is_first() {
            return Err(FrameError::Sequence(nr.0));
        }
        let complete = self.offset + n201 >= length;
        let offset = if complete { 0 } else { self.offset + n201 };
        *self = Self { number: nr, offset, peer_busy: self.peer_busy, ..Self::default() };
        Ok(complete)
    }

    /// Takes a supervisory frame, after its N(R). `is_final` marks a response with the F bit.
    pub(super) fn supervise(&mut self, function: Supervisory, is_final: bool) {
        let was_busy = std::mem::replace(&mut self.peer_busy, function == Supervisory::Rnr);
        if self.peer_busy {
            self.rejected = false;
            self.attempts.forgive();
        } else if !self.attempts.is_first() {
            // An F bit that we did not ask for answers the poll of an earlier segment. To repeat
            // this one for it would draw another REJ, and double every frame from here on.
            let asks_again =
                if self.polled { is_final } else { function == Supervisory::Rej && !is_final };
            self.rejected |= was_busy || asks_again;
        }
    }
}

/// Puts I frames together, and knows what answer they are owed.
#[derive(Debug)]
pub(super) struct Receiver {
    /// V(R).
    expected: Sequence,
    /// The segments so far; `None` while the rest of an overlong message passes.
    partial: Option<Payload>,
    /// The N(S) sequence error condition, in which only one REJ is sent (5.7.2).
    out_of_sequence: bool,
    owed: Option<Supervisory>,
    owes_final: bool,
}

impl Default for Receiver {
    fn default() -> Self {
        Self {
            expected: Sequence::default(),
            partial: Some(Payload::EMPTY),
            out_of_sequence: false,
            owed: None,
            owes_final: false,
        }
    }
}

impl Receiver {
    /// Takes an I frame, and gives the message that it completes.
    pub(super) fn accept(
        &mut self,
        ns: Sequence,
        more: bool,
        information: &[u8],
    ) -> Result<Option<Payload>, FrameError> {
        if ns != self.expected {
            if !std::mem::replace(&mut self.out_of_sequence, true) {
                self.owed = Some(Supervisory::Rej);
            }
            return Ok(None);
        }
        self.expected = ns.next();
        self.out_of_sequence = false;
        self.owed = Some(Supervisory::Rr);
        self.partial = self.partial.take().and_then(|so_far| so_far.followed_by(information));
        if more {
            return Ok(None);
        }
        self.partial.replace(Payload::EMPTY).map(Some).ok_or(FrameError::MessageTooLong)
    }

    /// Takes a command's P bit.
    pub(super) fn polled(&mut self) {
        self.owed.get_or_insert(Supervisory::Rr);
        self.owes_final = true;
    }

    #[cfg(test)]
    pub(super) fn owes_response(&self) -> bool {
        self.owed.is_some()
    }

    /// Whether what is owed is more than the N(R) of an I frame can say.
    pub(super) fn needs_own_frame(&self) -> bool {
        self.owes_final || self.owed == Some(Supervisory::Rej)
    }

    /// The supervisory response that is owed, and its F bit.
    pub(super) fn take_response(&mut self) -> Option<(Kind, bool)> {
        let kind = Kind::S { function: self.owed.take()?, nr: self.expected, command: false };
        Some((kind, std::mem::take(&mut self.owes_final)))
    }

    /// The N(R) for an I frame, which then stands for the RR.
    pub(super) fn piggyback(&mut self) -> Sequence {
        self.owed = None;
        self.expected
    }
}
