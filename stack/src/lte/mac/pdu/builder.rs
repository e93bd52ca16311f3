//! Fills a DL-SCH or UL-SCH block (6.1.2).

use super::{Control, Lcid, MORE, PADDING};

/// The most that a 15-bit length field can say; no block of one layer comes near it.
const MAX_SDU: usize = 0x7fff;

/// Octets of the length field of an SDU that is not the last thing in its PDU.
fn length_field(length: usize) -> usize {
    if length < 0x80 { 1 } else { 2 }
}

/// Puts one PDU together at a time. Kept and [`reset`](Self::reset), it stops allocating; none of
/// its buffers grows beyond the largest block.
///
/// Control elements may be added before or after SDUs, and always go first.
#[derive(Clone, Debug, Default)]
pub struct Builder {
    size: usize,
    controls: Vec<Control>,
    sdus: Vec<(Lcid, usize)>,
    /// The SDUs, end to end.
    data: Vec<u8>,
    /// Octets used, counting a length field for every SDU.
    used: usize,
    block: Vec<u8>,
}

impl Builder {
    /// Begins a block of `size` octets.
    pub fn new(size: usize) -> Self {
        Self { size, ..Self::default() }
    }

    /// Begins another block, of `size` octets.
    pub fn reset(&mut self, size: usize) {
        (self.size, self.used) = (size, 0);
        self.controls.clear();
        self.sdus.clear();
        self.data.clear();
    }

    /// Whether nothing has been added.
    pub(crate) fn is_empty(&self) -> bool {
        self.used == 0
    }

    /// The largest SDU that still fits.
    pub fn room(&self) -> usize {
        self.size.saturating_sub(self.used + 1).min(MAX_SDU)
    }

    /// The octets that would be padding now. A control element fits if its
    /// [`size`](Control::size) is no more.
    pub fn spare(&self) -> usize {
        self.size + self.sdus.last().map_or(0, |&(_, length)| length_field(length)) - self.used
    }

    /// Adds a control element if it fits. It replaces one of its kind, and any buffer status
    /// report replaces any other: a report can claim its place first and get its figures last.
    pub fn control(&mut self, control: Control) -> bool {
        let place = self.controls.iter().position(|&other| control.excludes(other));
        let freed = place.map_or(0, |index| self.controls[index].size());
        if control.size() > self.spare() + freed {
            return false;
        }
        self.used = self.used + control.size() - freed;
        match place {
            Some(index) => self.controls[index] = control,
            None => self.controls.push(control),
        }
        true
    }

    /// Adds an SDU if it fits and is not empty.
    pub fn sdu(&mut self, lcid: Lcid, sdu: &[u8]) -> bool {
        if sdu.is_empty() || sdu.len() > self.room() {
            return false;
        }
        self.used += 1 + length_field(sdu.len()) + sdu.len();
        self.sdus.push((lcid, sdu.len()));
        self.data.extend_from_slice(sdu);
        true
    }

    /// The block, padded to its size.
    pub fn finish(&mut self) -> &[u8] {
        // One or two octets of padding go in front, as subheaders; more go at the end.
        let (spare, empty) = (self.spare(), self.is_empty());
        let padded_at_end = spare > 2 || empty;
        let block = &mut self.block;
        block.clear();
        block.resize(if padded_at_end { 0 } else { spare }, MORE | PADDING);

        let controls = self.controls.iter().map(|control| (control.encode().0, None));
        let sdus = self.sdus.iter().map(|&(lcid, length)| (lcid.0, Some(length)));
        let padding = padded_at_end.then_some((PADDING, None));
        let mut subheaders = controls.chain(sdus).chain(padding).peekable();
        while let Some((lcid, length)) = subheaders.next() {
            match (subheaders.peek(), length) {
                (None, _) => block.push(lcid),
                (_, None) => block.push(MORE | lcid),
                (_, Some(length @ ..0x80)) => block.extend([MORE | lcid, length as u8]),
                (_, Some(length)) => {
                    block.extend([MORE | lcid, 0x80 | (length >> 8) as u8, length as u8]);
                }
            }
        }
        for control in &self.controls {
            let (_, length, body) = control.encode();
            block.extend_from_slice(&body.to_be_bytes()[8 - length..]);
        }
        block.extend_from_slice(&self.data);
        block.resize(self.size, 0);
        block
    }
}
