//! The sub-block interleavers and the circular buffer (TS 36.212 5.1.4.1.1, 5.1.4.1.2).
//!
//! Each stream is written to a matrix of 32 columns, after dummy bits, and read column by column;
//! the two parity streams by turns. Both ways that is a transposition, and needs no table of bits.

use std::ops::Range;

use super::RateMatching;
use super::packed::{Packed, bits_at, transpose_bits};
use super::segmentation::CodeBlock;
use super::soft::transpose;
use super::turbo::{BlockSize, CHANNEL_LIMIT, CodeWord, LEAD};
use crate::dsp::resident_zeros;

const COLUMNS: usize = 32;
const MAX_ROWS: usize = (BlockSize::MAX_BITS + 4).div_ceil(COLUMNS);
/// Transposition reads this much before a buffer's soft bits and after them.
const MARGIN: usize = 32;
/// The room for one stream's matrix of soft bits.
const MATRIX: usize = COLUMNS * MAX_ROWS.next_multiple_of(32);

/// The column that is read at each turn, and the turn of each column: table 5.1.4-1 reverses the
/// five bits of its number.
fn permuted(turn: usize) -> usize {
    usize::from((turn as u8).reverse_bits() >> 3)
}

/// Where the bits of one size of code block lie. A position counts the null bits; an index does not.
pub(super) struct CircularBuffer {
    /// The size and the filler for which it stands.
    shape: Option<(BlockSize, usize)>,
    rows: usize,
    dummies: usize,
    filler: usize,
    /// The positions of the null bits, ascending.
    nulls: Vec<u16>,
    /// For the systematic bits and for the parity, by column: the index at which it would begin if
    /// it had its leading nulls, plus [`MARGIN`].
    origins: [[usize; COLUMNS]; 2],
}

/// A code block's soft bits on their way to the decoder.
pub(super) struct Received {
    circle: Vec<i16>,
    matrices: Vec<i16>,
}

impl Received {
    pub(super) fn new() -> Self {
        let circle = resident_zeros(BlockSize::MAX_CODED_BITS + 2 * MARGIN);
        Self { circle, matrices: resident_zeros(3 * MATRIX) }
    }

    /// The room for the soft bits, by index.
    pub(super) fn by_index(&mut self) -> &mut [i16] {
        &mut self.circle[MARGIN..]
    }
}

impl CircularBuffer {
    pub(super) fn new() -> Self {
        let (nulls, origins) = (Vec::with_capacity(8 * COLUMNS), [[0; COLUMNS]; 2]);
        Self { shape: None, rows: 0, dummies: 0, filler: 0, nulls, origins }
    }

    /// Lays the buffer out for `block`.
    pub(super) fn prepare(&mut self, block: &CodeBlock) {
        let shape = Some((block.size, block.filler_bytes));
        if std::mem::replace(&mut self.shape, shape) == shape {
            return;
        }
        self.rows = block.size.stream_bits().div_ceil(COLUMNS);
        self.dummies = self.rows * COLUMNS - block.size.stream_bits();
        self.filler = 8 * block.filler_bytes;
        self.nulls.clear();
        for part in 0..2 {
            for turn in 0..COLUMNS {
                let (start, column) = (self.column_start(part, turn), permuted(turn));
                for (row, at) in (column..self.dummies + self.filler).step_by(COLUMNS).enumerate() {
                    self.nulls.push((start + (part + 1) * row) as u16);
                    // The second parity stream has no filler, and is read one bit further on.
                    if part == 1 && at + 1 < self.dummies {
                        self.nulls.push((start + 1) as u16);
                    }
                }
                self.origins[part][column] = MARGIN + start - self.nulls.len();
            }
        }
        self.nulls.push((3 * COLUMNS * self.rows - 1) as u16);
    }

    /// The position of a column of the systematic part, 0, or of the parity part, 1.
    fn column_start(&self, part: usize, turn: usize) -> usize {
        (COLUMNS * part + (part + 1) * turn) * self.rows
    }

    fn nulls_before(&self, position: usize) -> usize {
        self.nulls.partition_point(|&null| usize::from(null) < position)
    }

    fn index(&self, position: usize) -> usize {
        position - self.nulls_before(position)
    }

    /// From k_0 to N_cb, which is the whole buffer's length.
    fn first_lap(&self, matching: RateMatching) -> Range<usize> {
        self.rows * (24 * usize::from(matching.redundancy_version) + 2)..3 * COLUMNS * self.rows
    }

    /// The stretches of indices that fill `count` bits of a transmission, each with its offset in
    /// the transmission, and whether any index comes twice.
    pub(super) fn stretches(
        &self,
        matching: RateMatching,
        count: usize,
    ) -> (impl Iterator<Item = (usize, Range<usize>)> + Clone + use<>, bool) {
        let lap = self.first_lap(matching);
        let (mut start, end, mut done) = (self.index(lap.start), self.index(lap.end), 0);
        let stretches = std::iter::from_fn(move || {
            (done < count).then(|| {
                let stretch = (done, start..end.min(start + count - done));
                done += stretch.1.len();
                start = 0;
                stretch
            })
        });
        (stretches, count > end)
    }

    /// Appends `count` bits of a transmission of `word` to `coded`.
    pub(super) fn select(
        &self,
        word: &CodeWord,
        matching: RateMatching,
        mut count: usize,
        coded: &mut Packed,
    ) {
        // Squares of 32 rows: first the systematic ones, then those of both parity streams' rows
        // by turns. Transposed, each column's bits follow one another.
        const PARITY: usize = MAX_ROWS.div_ceil(32);
        let mut squares = [[0; _]; COLUMNS];
        for row in 0..self.rows {
            let at = LEAD + COLUMNS * row - self.dummies;
            squares[row % 32][row / 32] = bits_at(&word[0], at);
            squares[row % 16 * 2][PARITY + row / 16] = bits_at(&word[1], at);
            squares[row % 16 * 2 + 1][PARITY + row / 16] = bits_at(&word[2], at + 1);
        }
        transpose_bits(&mut squares);

        let Range { start: mut at, end } = self.first_lap(matching);
        let (mut null, mut column) = (self.nulls_before(at), 0);
        while count > 0 {
            let (part, turn) = (column / COLUMNS, column % COLUMNS);
            let (start, next) = (self.column_start(part, turn), self.column_start(part, turn + 1));
            // The last position is a null.
            let stop = usize::from(self.nulls[null]);
            if at == stop {
                (at, null) = (at + 1, null + 1);
            } else if at >= next {
                column += 1;
            } else {
                let length = (stop.min(next).min(end) - at).min(count);
                let first = 32 * PARITY * part + at - start;
                coded.append(&squares[permuted(turn)], first..first + length);
                (at, count) = (at + length, count - length);
            }
            if at == end {
                (at, null, column) = (0, 0, 0);
            }
        }
    }

    /// Sorts the soft bits into their three streams. Each is followed by at least 32 other values.
    pub(super) fn unravel<'a>(&self, received: &'a mut Received) -> [&'a [i16]; 3] {
        let Received { circle, matrices } = received;
        for first in (0..COLUMNS).step_by(8) {
            let runs = |part: usize| std::array::from_fn(|run| self.origins[part][first + run]);
            transpose::<0>(circle, runs(0), self.rows, &mut matrices[first..]);
            let parity = &mut matrices[MATRIX + first..];
            transpose::<{ MATRIX + 1 }>(circle, runs(1), 2 * self.rows, parity);
        }
        for at in self.dummies..self.dummies + self.filler {
            (matrices[at], matrices[MATRIX + at]) = (CHANNEL_LIMIT, CHANNEL_LIMIT);
            // The filler's nulls lie between these bits and the rest of their columns.
            let (row, turn) = ((at - 1) / COLUMNS, permuted((at - 1) % COLUMNS));
            let position = self.column_start(1, turn) + 2 * row + 1;
            matrices[2 * MATRIX + at] = circle[MARGIN + self.index(position)];
        }
        [0, 1, 2].map(|stream| &matrices[stream * MATRIX + self.dummies..])
    }
}
