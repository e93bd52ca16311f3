//! CSN.1 (TS 24.007 annex B): fields of any width, most significant bit first.

use ecallbox_types::gsm::Block;

use crate::gsm::PADDING;

fn bit_of(octet: u8, at: usize) -> bool {
    octet << (at % 8) & 0x80 != 0
}

/// Every read gives `None` beyond the end.
pub(super) struct BitReader<'a> {
    octets: &'a [u8],
    at: usize,
}

impl<'a> BitReader<'a> {
    pub(super) fn new(octets: &'a [u8]) -> Self {
        Self { octets, at: 0 }
    }

    pub(super) fn flag(&mut self) -> Option<bool> {
        let bit = bit_of(*self.octets.get(self.at / 8)?, self.at);
        self.at += 1;
        Some(bit)
    }

    pub(super) fn bits<T: TryFrom<u64>>(&mut self, width: usize) -> Option<T> {
        let value = (0..width).try_fold(0, |value, _| Some(value << 1 | u64::from(self.flag()?)));
        T::try_from(value?).ok()
    }

    pub(super) fn skip(&mut self, width: usize) -> Option<()> {
        self.at += width;
        (self.at <= 8 * self.octets.len()).then_some(())
    }

    /// Bits that must have this value.
    pub(super) fn expect(&mut self, width: usize, value: u64) -> Option<()> {
        (self.bits::<u64>(width)? == value).then_some(())
    }

    /// `L | H`, true if H. Beyond the end it is L.
    pub(super) fn high(&mut self) -> bool {
        let low = bit_of(PADDING, self.at);
        self.flag().is_some_and(|bit| bit != low)
    }

    /// `{ 0 | 1 <what read reads> }`.
    pub(super) fn option<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<Option<T>> {
        if self.flag()? { read(self).map(Some) } else { Some(None) }
    }

    /// Passes over `{ 0 | 1 <bit(width)> }`.
    pub(super) fn skip_option(&mut self, width: usize) -> Option<()> {
        self.option(|bits| bits.skip(width)).map(drop)
    }

    /// `{ 1 <what read reads> } ** 0`.
    pub(super) fn list<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while self.flag()? {
            items.push(read(self)?);
        }
        Some(items)
    }
}

/// Fills one block. What is not written stays padding, and what does not fit is cut off.
pub(super) struct BitWriter {
    block: Block,
    at: usize,
}

impl BitWriter {
    /// A block that begins with `header`.
    pub(super) fn after(header: &[u8]) -> Self {
        let mut writer = Self { block: [PADDING; 23], at: 0 };
        writer.octets(header);
        writer
    }

    /// Goes on in `block` from where a reader of it stands.
    pub(super) fn over(block: Block, place: &BitReader) -> Self {
        Self { block, at: place.at }
    }

    pub(super) fn flag(&mut self, bit: bool) -> &mut Self {
        if let Some(octet) = self.block.get_mut(self.at / 8) {
            let mask = 0x80 >> (self.at % 8);
            *octet = if bit { *octet | mask } else { *octet & !mask };
        }
        self.at += 1;
        self
    }

    pub(super) fn bits(&mut self, width: usize, value: impl Into<u64>) -> &mut Self {
        let value = value.into();
        (0..width).rev().fold(self, |bits, shift| bits.flag(value >> shift & 1 != 0))
    }

    /// Options that are absent, and fields that are 0.
    pub(super) fn zeros(&mut self, width: usize) -> &mut Self {
        self.bits(width, 0u8)
    }

    pub(super) fn octets(&mut self, octets: &[u8]) -> &mut Self {
        octets.iter().fold(self, |bits, octet| bits.bits(8, *octet))
    }

    pub(super) fn low(&mut self) -> &mut Self {
        self.flag(bit_of(PADDING, self.at))
    }

    pub(super) fn high(&mut self) -> &mut Self {
        self.flag(!bit_of(PADDING, self.at))
    }

    /// `{ 0 | 1 <bit(width)> }`.
    pub(super) fn option(&mut self, width: usize, value: Option<impl Into<u64>>) -> &mut Self {
        self.flag(value.is_some());
        value.into_iter().fold(self, |bits, value| bits.bits(width, value))
    }

    pub(super) fn finish(&self) -> Block {
        self.block
    }
}
