//! The receiving side (5.1.3.2), and its status reports (5.2.3).

use std::ops::Range;

use ecallbox_types::AirTime;

use super::WINDOW;
use crate::lte::rlc::field::{Field, MAX_DATA, MAX_ELEMENTS};
use crate::lte::rlc::pdu::{AM_SN_BITS, Amd, Nack, STATUS_BITS, TO_THE_END};
use crate::lte::rlc::ranges::Ranges;
use crate::lte::rlc::sdus::{Events, Reassembler};
use crate::lte::rlc::window::{Slot, Window, unwrap_sn};
use crate::lte::rlc::{AmConfig, PduError};

/// What has arrived of one PDU.
#[derive(Debug, Default)]
struct Arrival {
    field: Field,
    present: Ranges,
    /// Known from the last segment.
    length: Option<usize>,
    /// How much the reassembler has had.
    consumed: usize,
    /// It carried a poll that is not yet due for an answer.
    polled: bool,
}

impl Slot for Arrival {
    fn clear(&mut self) {
        self.field.clear();
        self.present.clear();
        (self.length, self.consumed, self.polled) = (None, 0, false);
    }
}

impl Arrival {
    fn gaps(&self) -> impl Iterator<Item = Range<usize>> {
        self.present.gaps(self.length.unwrap_or(TO_THE_END))
    }

    fn is_complete(&self) -> bool {
        self.gaps().next().is_none()
    }

    fn nacks(&self, sn: u64) -> impl Iterator<Item = Nack> {
        self.gaps().map(move |missing| Nack { sn: sn as u16, missing })
    }

    fn add(&mut self, header: &Amd, segment: &Field) -> Result<(), PduError> {
        let end = header.offset + segment.data.len();
        let beyond_the_end = self.length.is_some_and(|length| end > length);
        if beyond_the_end || header.last && end < self.field.data.len() {
            return Err(PduError::InconsistentSegment(header.sn));
        }
        let known = |border| self.field.borders.binary_search(&(header.offset + border)).is_ok();
        let new_borders = segment.borders.iter().filter(|&&border| !known(border)).count();
        if self.field.borders.len() + new_borders > MAX_ELEMENTS + 1
            || !self.present.insert(header.offset..end)
        {
            return Err(PduError::TooLarge);
        }
        self.field.merge(header.offset, segment);
        self.length = self.length.or(header.last.then_some(end));
        self.polled |= header.poll;
        Ok(())
    }
}

#[derive(Debug)]
pub(super) struct Receiver {
    config: AmConfig,
    /// From VR(R) to VR(H).
    window: Window<Arrival>,
    /// VR(MS): HARQ has had its time for all below.
    reportable: u64,
    /// When t-Reordering expires, and VR(X).
    reordering: Option<(AirTime, u64)>,
    status_triggered: bool,
    /// When t-StatusProhibit expires.
    prohibited: Option<AirTime>,
    reassembler: Reassembler,
}

impl Receiver {
    pub(super) fn new(config: AmConfig) -> Self {
        Self {
            config,
            window: Window::default(),
            reportable: 0,
            reordering: None,
            status_triggered: false,
            prohibited: None,
            reassembler: Reassembler::default(),
        }
    }

    /// 5.1.3.2.2 and 5.1.3.2.3.
    pub(super) fn receive(
        &mut self,
        now: AirTime,
        header: &Amd,
        segment: &Field,
        events: &mut Events,
    ) -> Result<(), PduError> {
        let sn = unwrap_sn(header.sn, self.window.start(), AM_SN_BITS);
        let range = header.offset..header.offset + segment.data.len();
        if range.end > MAX_DATA {
            return Err(PduError::TooLarge);
        }
        let nothing_new =
            |pdu: &Arrival| pdu.present.covers(&range) && (pdu.length.is_some() || !header.last);
        let outside = sn >= self.window.start() + WINDOW as u64;
        if outside || self.window.get(sn).is_some_and(nothing_new) {
            self.status_triggered |= header.poll;
            return Ok(());
        }
        self.window.open(sn).add(header, segment)?;
        self.status_triggered |= header.poll && sn < self.reportable;
        self.raise_reportable(self.reportable);
        self.deliver(events);
        let running = self.reordering.filter(|&(_, awaited)| awaited > self.window.start());
        self.reordering = running.or(self.reorder_above(now, self.window.start()));
        Ok(())
    }

    /// 5.1.3.2.4.
    pub(super) fn advance(&mut self, now: AirTime) {
        self.prohibited = self.prohibited.filter(|&expiry| expiry > now);
        if let Some((_, awaited)) = self.reordering.filter(|&(expiry, _)| expiry <= now) {
            self.raise_reportable(awaited);
            self.reordering = self.reorder_above(now, self.reportable);
            self.status_triggered = true;
        }
    }

    /// A fresh t-Reordering, if anything has come from `sn` on.
    fn reorder_above(&self, now: AirTime, sn: u64) -> Option<(AirTime, u64)> {
        (self.window.end() > sn).then_some((now + self.config.reordering, self.window.end()))
    }

    /// Moves VR(MS) to the first incomplete PDU from `bound` on. Polls that it passes fall due.
    fn raise_reportable(&mut self, bound: u64) {
        while let Some(pdu) = self.window.get(self.reportable)
            && (self.reportable < bound || pdu.is_complete())
        {
            self.status_triggered |= pdu.polled;
            self.reportable += 1;
        }
    }

    /// Reassembles all that is in sequence, be it only the beginning of a PDU.
    fn deliver(&mut self, events: &mut Events) {
        while self.window.len() > 0 {
            let pdu = self.window.open(self.window.start());
            let ready = pdu.gaps().next().map_or(pdu.field.data.len(), |gap| gap.start);
            if ready > pdu.consumed {
                self.reassembler.feed(&pdu.field, pdu.consumed..ready, events);
                pdu.consumed = ready;
            }
            if !pdu.is_complete() {
                break;
            }
            self.window.slide();
        }
    }

    fn status_due(&self) -> bool {
        self.status_triggered && self.prohibited.is_none()
    }

    fn reportable_pdus(&self) -> impl Iterator<Item = (u64, &Arrival)> {
        self.window.iter().take_while(|&(sn, _)| sn < self.reportable)
    }

    /// The size of the STATUS PDU that is due, or 0.
    pub(super) fn pending(&self) -> usize {
        if !self.status_due() {
            return 0;
        }
        let nacks = self.reportable_pdus().flat_map(|(sn, pdu)| pdu.nacks(sn));
        (STATUS_BITS + nacks.map(|nack| nack.bits()).sum::<usize>()).div_ceil(8)
    }

    /// The ACK_SN and the `nacks` of a STATUS PDU of at most `room` octets, if one is due.
    pub(super) fn report(
        &mut self,
        now: AirTime,
        room: usize,
        nacks: &mut Vec<Nack>,
    ) -> Option<u64> {
        self.status_due().then_some(())?;
        let mut left = (8 * room.min(MAX_DATA)).checked_sub(STATUS_BITS)?;
        let mut ack_sn = self.reportable;
        nacks.clear();
        for (sn, pdu) in self.reportable_pdus() {
            // A PDU's gaps go in all or not at all, since the rest of it counts as received.
            let (bits, whole) =
                (pdu.nacks(sn).map(|nack| nack.bits()).sum(), Nack::whole(sn as u16));
            if left >= bits {
                left -= bits;
                nacks.extend(pdu.nacks(sn));
            } else if nacks.is_empty() && left >= whole.bits() {
                // Small grants must not keep the oldest gap untold for ever.
                left -= whole.bits();
                nacks.push(whole);
            } else {
                ack_sn = sn;
                break;
            }
        }
        self.status_triggered = false;
        self.prohibited = Some(now + self.config.status_prohibit).filter(|&expiry| expiry > now);
        Some(ack_sn)
    }

    pub(super) fn deadline(&self) -> AirTime {
        let held_back = self.prohibited.filter(|_| self.status_triggered);
        let reordering = self.reordering.map(|(expiry, _)| expiry);
        held_back.into_iter().chain(reordering).min().unwrap_or(AirTime::NEVER)
    }

    #[cfg(test)]
    pub(super) fn is_idle(&self) -> bool {
        self.window.len() == 0 && !self.status_triggered
    }
}
