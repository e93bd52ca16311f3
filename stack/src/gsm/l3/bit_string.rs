//! Fields that straddle octets, most significant bit first, and CSN.1 rest octets.

use crate::gsm::PADDING;
use crate::ie::{Format, Reader, Writer};

fn bit(octets: &[u8], at: usize) -> Option<bool> {
    Some(octets.get(at / 8)? << (at % 8) & 0x80 != 0)
}

/// The `width` bits from bit `at` on, or `None` if they run past the end.
pub(super) fn get(octets: &[u8], at: usize, width: usize) -> Option<u16> {
    (at..at + width).try_fold(0, |value, at| Some(value << 1 | u16::from(bit(octets, at)?)))
}

/// Sets the bits of `value` in a field that is zero.
pub(super) fn put(octets: &mut [u8], at: usize, width: usize, value: u16) {
    for (at, shift) in (at..).zip((0..width).rev()) {
        octets[at / 8] |= ((value >> shift & 1) as u8) << (7 - at % 8);
    }
}

/// A place in rest octets. Beyond their end every bit is L.
pub(super) struct RestOctets<'a> {
    octets: &'a [u8],
    at: usize,
}

impl RestOctets<'_> {
    fn high(&mut self) -> bool {
        let at = self.at;
        self.at += 1;
        bit(self.octets, at).is_some_and(|value| Some(value) != bit(&[PADDING], at % 8))
    }

    /// Passes over `{ L | H <bit(width)> }`, and says whether it was H.
    pub(super) fn option(&mut self, width: usize) -> bool {
        let present = self.high();
        self.at += if present { width } else { 0 };
        present
    }

    /// Passes over `{ 0 | 1 <bit(width)> }` and `then` bits more.
    pub(super) fn plain_option(&mut self, width: usize, then: usize) {
        self.at += 1 + then + if bit(self.octets, self.at) == Some(true) { width } else { 0 };
    }
}

/// One `L | H` of the rest octets, true if H. The function passes over all that precedes it.
pub(super) struct RestFlag(pub(super) fn(&mut RestOctets));

impl RestFlag {
    fn find<'a>(&self, octets: &'a [u8]) -> RestOctets<'a> {
        let mut place = RestOctets { octets, at: 0 };
        self.0(&mut place);
        place
    }
}

impl Format<bool> for RestFlag {
    fn read(&self, reader: &mut Reader) -> Option<bool> {
        Some(self.find(reader.rest()).high())
    }

    fn write(&self, value: &bool, writer: &mut Writer) {
        let at = self.find(&writer.rest).at;
        writer.rest.resize(writer.rest.len().max(at / 8 + 1), PADDING);
        writer.rest[at / 8] ^= u8::from(*value) << (7 - at % 8);
    }
}
