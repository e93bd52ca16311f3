//! From a subframe's content to its resource elements.

use ecallbox_types::lte::Subframe;
use num_complex::Complex32;

use super::control_coding::{
    CCE_BITS, MIB_BITS, PBCH_BITS, pbch_mask, pbch_scrambling, pcfich_bits, pdcch_scrambling,
    phich_ack, with_crc,
};
use super::layout::{ControlLayout, pbch_elements};
use super::signals::{
    self, PRIMARY_SYMBOL, REFERENCE_SYMBOLS, ReferenceSignal, SECONDARY_SYMBOL, SYNC_LENGTH,
};
use super::{Cell, Content, Pdcch, Pdsch, SYMBOLS, TransmitError};
use crate::lte::coding::TransportEncoder;
use crate::lte::dci::Bits;
use crate::lte::{Modulation, convolutional};

/// Fills a resource grid, each channel at a mean power of 1 and without precoding.
pub(super) struct Mapper {
    cell: Cell,
    layout: ControlLayout,
    reference: ReferenceSignal,
    primary: [Complex32; SYNC_LENGTH],
    encoder: TransportEncoder,
    symbols: Vec<Complex32>,
    grid: Vec<Complex32>,
    /// The symbols that are not empty, bit `n` for the `n`th.
    used: u16,
}

impl Mapper {
    pub(super) fn new(cell: Cell) -> Self {
        let elements = SYMBOLS * cell.subcarriers();
        Self {
            cell,
            layout: ControlLayout::new(&cell),
            reference: ReferenceSignal::new(cell.pci, cell.blocks()),
            primary: signals::primary(usize::from(cell.pci.get() % 3)),
            encoder: TransportEncoder::default(),
            symbols: vec![Complex32::ZERO; elements],
            grid: vec![Complex32::ZERO; elements],
            used: 0,
        }
    }

    /// Every symbol's subcarriers, one symbol after another.
    pub(super) fn grid(&self) -> &[Complex32] {
        &self.grid
    }

    /// The subcarriers of a symbol, unless it is empty.
    pub(super) fn symbol(&self, symbol: usize) -> Option<&[Complex32]> {
        let width = self.cell.subcarriers();
        (self.used >> symbol & 1 == 1).then(|| &self.grid[symbol * width..][..width])
    }

    pub(super) fn map(&mut self, content: &Content) -> Result<(), TransmitError> {
        let (Content { subframe, cfi, .. }, pci) = (content, self.cell.pci);
        if self.cell.cce_count(*cfi) == 0 {
            return Err(TransmitError::Cfi(*cfi));
        }
        for (symbol, row) in self.grid.chunks_mut(self.cell.subcarriers()).enumerate() {
            if self.used >> symbol & 1 == 1 {
                row.fill(Complex32::ZERO);
            }
        }
        self.used = 0;
        self.map_signals(*subframe);
        if subframe.index() == 0 {
            self.map_pbch(subframe.sfn());
        }
        let pcfich = self.layout.pcfich.iter().copied();
        map_qpsk(&pcfich_bits(pci, *subframe, *cfi), pcfich, &mut self.grid);

        if !content.pdcch.is_empty() || !content.phich.is_empty() {
            self.used |= (1 << self.cell.control_symbols(*cfi)) - 1;
        }
        for phich in &content.phich {
            let elements = self.layout.phich(phich.index.group).ok_or(TransmitError::Phich)?;
            let symbols = phich_ack(pci, *subframe, phich.index.sequence);
            for (&element, symbol) in elements.iter().zip(symbols) {
                self.grid[usize::from(element)] += if phich.ack { symbol } else { -symbol };
            }
        }
        let mut taken_cces = 0;
        for pdcch in &content.pdcch {
            self.map_pdcch(content, pdcch, &mut taken_cces)?;
        }
        let mut taken_blocks = [0; 2];
        for (pdsch, block) in content.blocks() {
            self.map_pdsch(content, pdsch, block, &mut taken_blocks)?;
        }
        Ok(())
    }

    fn map_signals(&mut self, subframe: Subframe) {
        let width = self.cell.subcarriers();
        for (row, symbol) in REFERENCE_SYMBOLS.into_iter().enumerate() {
            let first = symbol * width + self.reference.first_subcarrier(0, row);
            for (index, value) in self.reference.values(subframe.index(), row).iter().enumerate() {
                self.grid[first + 6 * index] = *value;
            }
            self.used |= 1 << symbol;
        }
        if subframe.index().is_multiple_of(5) {
            let secondary = signals::secondary(self.cell.pci, subframe.index() == 5);
            for (symbol, values) in
                [(SECONDARY_SYMBOL, secondary.map(Complex32::from)), (PRIMARY_SYMBOL, self.primary)]
            {
                let first = symbol * width + (width - SYNC_LENGTH) / 2;
                self.grid[first..][..SYNC_LENGTH].copy_from_slice(&values);
                self.used |= 1 << symbol;
            }
        }
    }

    fn map_pbch(&mut self, sfn: u16) {
        let [first, second, third] = self.cell.mib(sfn);
        let value = u32::from_be_bytes([0, first, second, third]).into();
        let word = with_crc(Bits { value, length: MIB_BITS }, pbch_mask(self.cell.ports));
        let mut bits = [0; PBCH_BITS];
        convolutional::encode(word, &mut bits);
        pbch_scrambling(self.cell.pci, usize::from(sfn % 4)).scramble(&mut bits);
        map_qpsk(&bits, pbch_elements(self.cell.pci, self.cell.subcarriers()), &mut self.grid);
        self.used |= 0b1111 << 7;
    }

    fn map_pdcch(
        &mut self,
        content: &Content,
        &Pdcch { rnti, location, dci }: &Pdcch,
        taken: &mut u128,
    ) -> Result<(), TransmitError> {
        let misplaced = TransmitError::Location(rnti);
        let elements = self.layout.pdcch(content.cfi, location).ok_or(misplaced)?;
        let cces: u128 = location.cces().map(|cce| 1 << cce).sum();
        if *taken & cces != 0 || !location.first_cce.is_multiple_of(location.aggregation as u8) {
            return Err(misplaced);
        }
        *taken |= cces;
        let value = dci.pack(self.cell.bandwidth).map_err(|why| TransmitError::Dci(rnti, why))?;
        let payload = Bits { value, length: dci.format().bits(self.cell.bandwidth) };
        let bits = &mut [0; 8 * CCE_BITS][..CCE_BITS * location.cces().len()];
        convolutional::encode(with_crc(payload, rnti.0), bits);
        pdcch_scrambling(self.cell.pci, content.subframe, location).scramble(bits);
        map_qpsk(bits, elements.iter().copied(), &mut self.grid);
        Ok(())
    }

    fn map_pdsch(
        &mut self,
        &Content { subframe, cfi, .. }: &Content,
        pdsch: &Pdsch,
        block: &[u8],
        taken: &mut [u128; 2],
    ) -> Result<(), TransmitError> {
        let slots = pdsch.allocation.physical(self.cell.bandwidth);
        let slots = slots
            .filter(|slots| slots[0] & taken[0] == 0 && slots[1] & taken[1] == 0)
            .ok_or(TransmitError::Allocation(pdsch.rnti))?;
        *taken = [taken[0] | slots[0], taken[1] | slots[1]];

        let count = self.cell.pdsch_elements(subframe, cfi, pdsch.allocation);
        let (matching, order) =
            (pdsch.rate_matching(self.cell.ports), pdsch.modulation.bits_per_symbol());
        let bits = self
            .encoder
            .encode_packed(block, matching, count * order)
            .map_err(|why| TransmitError::Coding(pdsch.rnti, why))?;
        bits.scramble(pdsch.scrambling(self.cell.pci, subframe));
        pdsch.modulation.map_packed(bits.words(), &mut self.symbols[..count]);

        let (width, mut next) = (self.cell.subcarriers(), 0);
        self.cell.walk_pdsch(subframe, cfi, slots, |symbol, block, mut free| {
            let elements = &mut self.grid[symbol * width + 12 * block..][..12];
            if free == 0xfff {
                elements.copy_from_slice(&self.symbols[next..][..12]);
                next += 12;
                return;
            }
            while free != 0 {
                elements[free.trailing_zeros() as usize] = self.symbols[next];
                next += 1;
                free &= free - 1;
            }
        });
        self.used |= (1 << SYMBOLS) - (1 << self.cell.control_symbols(cfi));
        Ok(())
    }
}

fn map_qpsk(bits: &[u8], elements: impl Iterator<Item = u16>, grid: &mut [Complex32]) {
    for (pair, element) in bits.chunks(2).zip(elements) {
        Modulation::Qpsk.map(pair, std::slice::from_mut(&mut grid[usize::from(element)]));
    }
}
