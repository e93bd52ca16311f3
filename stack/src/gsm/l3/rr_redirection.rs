//! The cell selection indicator after release of all TCH and SDCCH (TS 44.018 10.5.2.1e).

use ecallbox_types::lte::{Bandwidth, Pci};
use serde::Serialize;

use super::bit_string::{get, put};
use crate::ie::Value;

/// The element's first three bits, if it describes E-UTRAN.
const EUTRAN: u16 = 0b011;
/// The measurement bandwidths (table 9.1.54.2). Higher codes mean the last.
const RESOURCE_BLOCKS: [u8; 6] = [6, 15, 25, 50, 75, 100];

/// Where a mobile is to look for a cell when it has left its channel. Descriptions of GSM and UTRAN
/// count as absent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Redirection {
    /// The LTE carriers.
    pub eutra: Vec<EutraTarget>,
}

/// An E-UTRAN description, less the cells that are not allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct EutraTarget {
    /// The downlink channel.
    pub earfcn: u16,
    /// The width over which to measure; without it, 6.
    pub resource_blocks: Option<u8>,
    /// The cell, if one is named.
    pub pci: Option<Pci>,
}

impl EutraTarget {
    /// Any cell on a carrier.
    pub(crate) fn carrier(earfcn: u16, bandwidth: Bandwidth) -> Self {
        Self { earfcn, resource_blocks: Some(bandwidth.resource_blocks()), pci: None }
    }
}

struct Fields<'a> {
    octets: &'a [u8],
    at: usize,
}

impl Fields<'_> {
    fn take(&mut self, width: usize) -> Option<u16> {
        self.at += width;
        get(self.octets, self.at - width, width)
    }

    /// `{ 0 | 1 <bit(width)> }`.
    fn option(&mut self, width: usize) -> Option<Option<u16>> {
        Some(if self.take(1)? == 1 { Some(self.take(width)?) } else { None })
    }

    /// Passes over a PCID group (TS 44.060 12.36): identities, a bit map and patterns.
    fn skip_cells(&mut self) -> Option<()> {
        while self.option(9)?.is_some() {}
        self.option(6)?;
        while let Some(length) = self.option(3)? {
            self.take(usize::from(length) + 2)?;
        }
        Some(())
    }
}

impl Value for Redirection {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let (mut fields, mut eutra) = (Fields { octets, at: 0 }, Vec::new());
        fields.take(3).filter(|&kind| kind == EUTRAN)?;
        while let Some(earfcn) = fields.option(16)? {
            let resource_blocks =
                fields.option(3)?.map(|code| RESOURCE_BLOCKS[usize::from(code).min(5)]);
            if fields.take(1)? == 1 {
                fields.skip_cells()?;
            }
            eutra.push(EutraTarget {
                earfcn,
                resource_blocks,
                pci: fields.option(9)?.and_then(Pci::new),
            });
        }
        Some(Self { eutra })
    }

    fn to_octets(&self) -> Vec<u8> {
        let (mut octets, mut at) = (Vec::new(), 0);
        let mut append = |width: usize, value: u16| {
            octets.resize((at + width).div_ceil(8), 0);
            put(&mut octets, at, width, value);
            at += width;
        };
        append(3, EUTRAN);
        for target in &self.eutra {
            let width = target
                .resource_blocks
                .map(|blocks| RESOURCE_BLOCKS.partition_point(|&each| each < blocks).min(5) as u16);
            let pci = target.pci.map(Pci::get);
            for (bits, value) in [(16, Some(target.earfcn)), (3, width), (0, None), (9, pci)] {
                append(1, value.is_some().into());
                value.inspect(|&value| append(bits, value));
            }
        }
        append(1, 0);
        octets
    }
}
