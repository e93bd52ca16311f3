//! Transport blocks to coded bits and back (TS 36.212 5.2.2.1 to 5.2.2.5, 5.3.2).

use std::ops::Range;

use super::circular::{CircularBuffer, Received};
use super::packed::Packed;
use super::segmentation::{CRC_BYTES, CodeBlock, code_blocks, segmented_bits};
use super::soft::{accumulate, keep, quantise, scale_for};
use super::turbo::{self, BlockSize};
use super::{Crc, RateMatching};

/// The largest transport block on one layer up to 64QAM (TS 36.213 table 7.1.7.2.1-1).
pub(in crate::lte) const MAX_BYTES: usize = 75_376 / 8;
/// 64QAM on every element of 100 resource blocks.
const MOST_CODED_BITS: usize = 6 * 14 * 1200;
const DEFAULT_ITERATIONS: u8 = 8;

/// Why a transport block cannot be coded or decoded as asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CodingError {
    /// The block is empty or too long.
    #[error("a transport block has 1 to {MAX_BYTES} bytes, not {0}")]
    BlockSize(usize),
    /// The coded bits do not fill whole symbols.
    #[error("{0} coded bits are not a whole number of symbols")]
    CodedBits(usize),
    /// There is no such redundancy version.
    #[error("a redundancy version is 0 to 3, not {0}")]
    RedundancyVersion(u8),
}

/// The code blocks of a transmission, if it makes sense.
fn checked_blocks(
    bytes: usize,
    matching: RateMatching,
    coded: usize,
) -> Result<impl ExactSizeIterator<Item = CodeBlock>, CodingError> {
    if !(1..=MAX_BYTES).contains(&bytes) {
        return Err(CodingError::BlockSize(bytes));
    }
    if !coded.is_multiple_of(matching.symbol_bits) {
        Err(CodingError::CodedBits(coded))
    } else if matching.redundancy_version > 3 {
        Err(CodingError::RedundancyVersion(matching.redundancy_version))
    } else {
        Ok(code_blocks(bytes))
    }
}

fn append_crc(crc: Crc, bytes: &mut Vec<u8>) {
    let parity = crc.of_bytes(bytes).to_be_bytes();
    bytes.extend(&parity[1..]);
}

/// Codes transport blocks of any size, one after another.
pub struct TransportEncoder {
    turbo: turbo::Encoder,
    circular: CircularBuffer,
    whole: Vec<u8>,
    part: Vec<u8>,
    coded: Packed,
}

impl Default for TransportEncoder {
    fn default() -> Self {
        Self {
            turbo: turbo::Encoder::new(),
            circular: CircularBuffer::new(),
            whole: Vec::with_capacity(MAX_BYTES + CRC_BYTES),
            part: Vec::with_capacity(BlockSize::MAX_BITS / 8),
            coded: Packed::with_room(MOST_CODED_BITS),
        }
    }
}

impl TransportEncoder {
    /// Fills `coded`, whose length is G, with the coded bits of `block`.
    pub fn encode(
        &mut self,
        block: &[u8],
        matching: RateMatching,
        coded: &mut [u8],
    ) -> Result<(), CodingError> {
        self.encode_packed(block, matching, coded.len())?.unpack(coded);
        Ok(())
    }

    /// So many coded bits of `block`.
    pub(in crate::lte) fn encode_packed(
        &mut self,
        block: &[u8],
        matching: RateMatching,
        bits: usize,
    ) -> Result<&mut Packed, CodingError> {
        let blocks = checked_blocks(block.len(), matching, bits)?;
        let count = blocks.len();
        self.coded.clear(bits);
        self.whole.clear();
        self.whole.extend(block);
        append_crc(Crc::A24, &mut self.whole);
        for (index, block) in blocks.enumerate() {
            self.part.clear();
            self.part.resize(block.filler_bytes, 0);
            self.part.extend(&self.whole[block.share.clone()]);
            if count > 1 {
                append_crc(Crc::B24, &mut self.part);
            }
            self.circular.prepare(&block);
            let word = self.turbo.encode(block.size, &self.part);
            let share = matching.share(bits, index, count).len();
            self.circular.select(word, matching, share, &mut self.coded);
        }
        Ok(&mut self.coded)
    }
}

/// What has been heard of one transport block: a HARQ process's memory. It grows to the largest
/// block that it has awaited and keeps that room.
#[derive(Clone, Debug, Default)]
pub struct SoftBuffer {
    bytes: usize,
    /// The sum of all transmissions, in the order of the circular buffers.
    soft: Vec<f32>,
    /// The transport block with its CRC, as far as it is decoded.
    decoded: Vec<u8>,
    /// One bit for each code block that has passed its check.
    passed: u32,
    /// And for each whose part of `soft` is in use.
    held: u32,
}

impl SoftBuffer {
    /// Forgets what it holds and awaits a new transport block of `bytes`.
    pub fn reset(&mut self, bytes: usize) {
        self.bytes = bytes;
        (self.passed, self.held) = (0, 0);
    }

    /// The size of the block that it awaits.
    pub fn block_bytes(&self) -> usize {
        self.bytes
    }

    /// Whether the block has passed its CRC.
    pub(in crate::lte) fn is_decoded(&self) -> bool {
        self.passed.count_ones() as usize == code_blocks(self.bytes).len()
    }

    /// Adds what was `heard` of code block `index` to its sums, which lie at `range`.
    fn add(&mut self, index: usize, range: Range<usize>, heard: &Heard<impl Stretches>) -> &[f32] {
        let is_new = self.held & 1 << index == 0;
        self.held |= 1 << index;
        self.soft.resize(range.end.max(self.soft.len()), 0.0);
        let sums = &mut self.soft[range];
        if is_new && !heard.repeats {
            heard.lay_out(sums, keep);
        } else {
            if is_new {
                sums.fill(0.0);
            }
            for (offset, stretch) in heard.stretches.clone() {
                accumulate(&heard.soft[offset..], &mut sums[stretch]);
            }
        }
        sums
    }
}

/// Stretches of a circular buffer, each with its offset in a transmission.
trait Stretches: Iterator<Item = (usize, Range<usize>)> + Clone {}
impl<T: Iterator<Item = (usize, Range<usize>)> + Clone> Stretches for T {}

/// One transmission of one code block.
struct Heard<'a, T> {
    soft: &'a [f32],
    stretches: T,
    /// Whether it carries any bit twice.
    repeats: bool,
}

impl<T: Stretches> Heard<'_, T> {
    /// Has `convert` fill the stretches of `circle`, which do not repeat, and clears the rest.
    fn lay_out<V: Copy + Default>(&self, circle: &mut [V], convert: impl Fn(&[f32], &mut [V])) {
        // At most two: from the first bit on, and from the circle's start.
        let mut stretches = self.stretches.clone().map(|(offset, stretch)| {
            convert(&self.soft[offset..], &mut circle[stretch.clone()]);
            stretch
        });
        let [first, second] = [(); 2].map(|()| stretches.next().unwrap_or(0..0));
        circle[second.end..first.start].fill(V::default());
        circle[first.end..].fill(V::default());
    }
}

/// Decodes transport blocks of any size, for any number of HARQ processes.
pub struct TransportDecoder {
    turbo: turbo::Decoder,
    circular: CircularBuffer,
    received: Received,
    iterations: u8,
}

impl Default for TransportDecoder {
    fn default() -> Self {
        Self::with_iterations(DEFAULT_ITERATIONS)
    }
}

impl TransportDecoder {
    /// A decoder that gives a code block up after so many full turbo iterations.
    pub fn with_iterations(iterations: u8) -> Self {
        let (circular, received) = (CircularBuffer::new(), Received::new());
        Self { turbo: turbo::Decoder::new(), circular, received, iterations }
    }

    /// Adds one transmission's G soft bits to `buffer`, and gives the block if it now passes its
    /// CRC. The soft bits may have any scale, but the same for every transmission of a block.
    ///
    /// Once a code block has failed, the later ones are only kept: they need a retransmission now,
    /// and will be quicker to decode with it.
    pub fn decode<'a>(
        &mut self,
        soft: &[f32],
        matching: RateMatching,
        buffer: &'a mut SoftBuffer,
    ) -> Result<Option<&'a [u8]>, CodingError> {
        let blocks = checked_blocks(buffer.bytes, matching, soft.len())?;
        let count = blocks.len();
        let crc = if count > 1 { Crc::B24 } else { Crc::A24 };
        buffer.decoded.resize(buffer.bytes + CRC_BYTES, 0);
        // Whether it allocates must not depend on the air. Room that is never written costs nothing.
        let room = 3 * (segmented_bits(buffer.bytes) + 4 * count);
        buffer.soft.reserve(room.saturating_sub(buffer.soft.len()));
        let (mut end, mut is_lost) = (0, false);
        for (index, block) in blocks.enumerate() {
            let range = end..end + 3 * block.size.stream_bits() - 2 * 8 * block.filler_bytes;
            end = range.end;
            if buffer.passed & 1 << index != 0 {
                continue;
            }
            self.circular.prepare(&block);
            let soft = &soft[matching.share(soft.len(), index, count)];
            let (stretches, repeats) = self.circular.stretches(matching, soft.len());
            let heard = Heard { soft, stretches, repeats };
            if is_lost {
                buffer.add(index, range, &heard);
                continue;
            }
            // Most blocks pass at once, so what needs no adding up is kept only if it fails.
            let stands_alone = !repeats && buffer.held & 1 << index == 0;
            let rounded = &mut self.received.by_index()[..range.len()];
            if stands_alone {
                let scale = scale_for(soft);
                heard.lay_out(rounded, |soft, rounded| quantise(soft, scale, rounded));
            } else {
                let sums = buffer.add(index, range.clone(), &heard);
                quantise(sums, scale_for(sums), rounded);
            }
            self.turbo.load(block.size, self.circular.unravel(&mut self.received));
            if let Some(bytes) =
                self.turbo.decode(self.iterations, &mut |bytes| crc.of_bytes(bytes) == 0)
            {
                let share = &bytes[block.filler_bytes..][..block.share.len()];
                buffer.decoded[block.share].copy_from_slice(share);
                buffer.passed |= 1 << index;
            } else {
                is_lost = true;
                if stands_alone {
                    buffer.add(index, range, &heard);
                }
            }
        }
        if !buffer.is_decoded() {
            return Ok(None);
        }
        if count > 1 && Crc::A24.of_bytes(&buffer.decoded) != 0 {
            // One of the code blocks passed by chance, and there is no telling which.
            buffer.passed = 0;
            return Ok(None);
        }
        Ok(Some(&buffer.decoded[..buffer.bytes]))
    }
}
