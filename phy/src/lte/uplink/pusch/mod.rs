//! The shared channel (TS 36.211 5.3) and its multiplexing (TS 36.212 5.2.2.6 to 5.2.2.8).

mod ack;
mod decoder;
mod encoder;
mod estimator;

pub(super) use decoder::Decoder;
use ecallbox_types::lte::{Rnti, Subframe};
pub(super) use encoder::Encoder;

use super::control::CQI_BITS;
use super::error::in_range;
use super::{BLOCK, Config, Control, Measurements, SLOT_SYMBOLS, UplinkError};
use crate::lte::Modulation;
use crate::lte::coding::{CodingError, Gold, MAX_BYTES, RateMatching, segmented_bits};
use crate::lte::dci::Blocks;

/// How many resource blocks a PUSCH may have: the products of 2, 3 and 5 (TS 36.211 5.3.3).
pub const PUSCH_BLOCK_COUNTS: [u8; 34] = [
    1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 16, 18, 20, 24, 25, 27, 30, 32, 36, 40, 45, 48, 50, 54, 60,
    64, 72, 75, 80, 81, 90, 96, 100,
];

/// The SC-FDMA symbol of each column of the channel interleaver.
const DATA_SYMBOLS: [usize; COLUMNS] = [0, 1, 2, 4, 5, 6, 7, 8, 9, 11, 12, 13];
const REFERENCE_SYMBOLS: [usize; 2] = [3, SLOT_SYMBOLS + 3];
const COLUMNS: usize = 12;
/// The columns for HARQ-ACK (TS 36.212 table 5.2.2.8-2), each with its turn in a row. The rows
/// are filled from the last upwards.
const ACK_COLUMNS: [(usize, usize); 4] = [(2, 0), (3, 3), (8, 2), (9, 1)];
/// The most bits in a modulation symbol.
const MAX_ORDER: usize = Modulation::Qam64.bits_per_symbol();

/// β_offset^HARQ-ACK in eighths (TS 36.213 table 8.6.3-1).
const ACK_OFFSETS: [usize; 15] =
    [16, 20, 25, 32, 40, 50, 64, 80, 101, 127, 160, 248, 400, 640, 1008];
/// β_offset^CQI in eighths, from index 2 (TS 36.213 table 8.6.3-3).
const CQI_OFFSETS: [usize; 14] = [9, 10, 11, 13, 14, 16, 18, 20, 23, 25, 28, 32, 40, 50];

/// The subcarriers of each size of PUSCH that fits in a cell.
fn widths(config: &Config) -> impl Iterator<Item = usize> {
    let counts = PUSCH_BLOCK_COUNTS.into_iter().map(usize::from);
    counts.take_while(|&count| count <= config.blocks()).map(|count| BLOCK * count)
}

/// One transmission of a transport block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pusch {
    /// The device's C-RNTI, or its temporary one.
    pub rnti: Rnti,
    /// Where it lies, in both slots.
    pub blocks: Blocks,
    /// Its constellation.
    pub modulation: Modulation,
    /// The size of the transport block.
    pub bytes: usize,
    /// 0 to 3.
    pub redundancy_version: u8,
    /// The field of the latest grant, 0 to 7; 0 after a random access response.
    pub cyclic_shift: u8,
    /// How many blocks the first transmission had, which sets the room for control information.
    pub first_block_count: u8,
    /// betaOffset-ACK-Index, 0 to 14.
    pub ack_offset_index: u8,
    /// betaOffset-CQI-Index, 2 to 15.
    pub cqi_offset_index: u8,
}

impl Pusch {
    /// A first transmission without cyclic shift, with the default offsets of TS 36.331 9.2.4.
    pub fn new(rnti: Rnti, blocks: Blocks, modulation: Modulation, bytes: usize) -> Self {
        Self {
            rnti,
            blocks,
            modulation,
            bytes,
            redundancy_version: 0,
            cyclic_shift: 0,
            first_block_count: blocks.count,
            ack_offset_index: 10,
            cqi_offset_index: 15,
        }
    }
}

/// The control information that is due in a PUSCH.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Expected {
    /// A HARQ bit, unless the device missed its assignment.
    pub ack: bool,
    /// A periodic report. It displaces data, so the block is lost if the device disagrees.
    pub cqi: bool,
}

/// A PUSCH that was heard.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PuschReport<'a> {
    /// The transport block, if all its transmissions so far let it pass its CRC.
    pub block: Option<&'a [u8]>,
    /// What was expected. There is no HARQ bit if data was found in its place; the report has no
    /// check of its own.
    pub control: Control,
    /// Its level, SNR and delay.
    pub measurements: Measurements,
    /// How far its carrier is off, within ±1000 Hz.
    pub frequency_offset_hz: f32,
}

/// A PUSCH that the standard allows, and how its symbols are shared out.
pub(super) struct Layout {
    pusch: Pusch,
    subframe: Subframe,
    /// Its place in [`PUSCH_BLOCK_COUNTS`].
    size_index: usize,
    /// M_sc: the rows of the channel interleaver.
    pub(super) width: usize,
    /// Q_m.
    order: usize,
    ack_symbols: usize,
    cqi_bits: usize,
    scrambling: Gold,
}

impl Layout {
    pub(super) fn new(
        config: &Config,
        subframe: Subframe,
        pusch: Pusch,
        expected: Expected,
    ) -> Result<Self, UplinkError> {
        let size_index = PUSCH_BLOCK_COUNTS.iter().position(|&count| count == pusch.blocks.count);
        let size_index = size_index
            .filter(|_| pusch.blocks.fit(config.bandwidth.resource_blocks()))
            .ok_or(UplinkError::PuschBlocks(pusch.blocks))?;
        if !(1..=MAX_BYTES).contains(&pusch.bytes) {
            return Err(CodingError::BlockSize(pusch.bytes).into());
        }
        in_range("the grant's cyclic shift", pusch.cyclic_shift, 0..=7)?;
        in_range("the first grant's block count", pusch.first_block_count, 1..=config.blocks())?;
        in_range("betaOffset-ACK-Index", pusch.ack_offset_index, 0..=14)?;
        in_range("betaOffset-CQI-Index", pusch.cqi_offset_index, 2..=15)?;
        let width = BLOCK * usize::from(pusch.blocks.count);
        let order = pusch.modulation.bits_per_symbol();
        // Q' of TS 36.212 5.2.2.6.
        let symbols = |bits: usize, eighths: usize, columns: usize| {
            let first = COLUMNS * BLOCK * usize::from(pusch.first_block_count);
            (bits * first * eighths).div_ceil(8 * segmented_bits(pusch.bytes)).min(columns * width)
        };
        let ack_offset = ACK_OFFSETS[usize::from(pusch.ack_offset_index)];
        let cqi_offset = CQI_OFFSETS[usize::from(pusch.cqi_offset_index) - 2];
        let seed = u32::from(pusch.rnti.0) << 14 | u32::from(subframe.index()) << 9;
        Ok(Self {
            pusch,
            subframe,
            size_index,
            width,
            order,
            ack_symbols: symbols(expected.ack.into(), ack_offset, ACK_COLUMNS.len()),
            cqi_bits: order * symbols(CQI_BITS * usize::from(expected.cqi), cqi_offset, COLUMNS),
            scrambling: Gold::new(seed | u32::from(config.pci.get())),
        })
    }

    fn symbol_count(&self) -> usize {
        COLUMNS * self.width
    }

    fn bit_count(&self) -> usize {
        self.order * self.symbol_count()
    }

    fn rate_matching(&self) -> RateMatching {
        RateMatching::new(self.pusch.modulation, self.pusch.redundancy_version)
    }

    /// The symbols that a HARQ bit overwrites, ascending in the order of transmission.
    fn ack_places(&self) -> impl Iterator<Item = usize> {
        ACK_COLUMNS.into_iter().flat_map(move |(column, turn)| {
            let (end, count) = ((column + 1) * self.width, ACK_COLUMNS.len());
            end - (self.ack_symbols + count - 1 - turn) / count..end
        })
    }

    /// The channel interleaver: reads a matrix of symbols with so many `columns` column by column.
    fn transpose<T: Copy>(&self, columns: usize, from: &[T], to: &mut [T]) {
        fn of_order<T: Copy, const Q: usize>(columns: usize, from: &[T], to: &mut [T]) {
            let from = from.as_chunks::<Q>().0;
            let to = to.as_chunks_mut::<Q>().0.chunks_exact_mut(from.len() / columns);
            for (column, to) in to.enumerate() {
                to.iter_mut()
                    .zip(from.chunks_exact(columns))
                    .for_each(|(to, row)| *to = row[column]);
            }
        }
        match self.pusch.modulation {
            Modulation::Qpsk => of_order::<T, 2>(columns, from, to),
            Modulation::Qam16 => of_order::<T, 4>(columns, from, to),
            Modulation::Qam64 => of_order::<T, 6>(columns, from, to),
        }
    }
}
