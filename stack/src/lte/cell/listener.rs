//! What a cell asks of layer 1.

use ecallbox_phy::lte::coding::SoftBuffer;
use ecallbox_phy::lte::uplink::{
    Control, Expected, Measurements, Pucch, PucchFormat, Pusch, Receiver,
};

/// One subframe of the uplink: a [`Receiver`] that is loaded with it, or a script that stands for one.
pub trait Listener {
    /// The preambles, each by its index, the strongest first.
    fn preambles(&mut self) -> Vec<(u8, Measurements)>;

    /// What a PUCCH resource holds; `None` if the device sent nothing there.
    fn control(&mut self, pucch: Pucch, format: PucchFormat) -> Option<(Control, Measurements)>;

    /// The same for a PUSCH. If its CRC holds, its content is put in `block`, which comes empty.
    fn data(
        &mut self,
        pusch: Pusch,
        expected: Expected,
        soft: &mut SoftBuffer,
        block: &mut Vec<u8>,
    ) -> Option<(Control, Measurements)>;
}

impl Listener for Receiver {
    fn preambles(&mut self) -> Vec<(u8, Measurements)> {
        self.prach().iter().map(|preamble| (preamble.index, preamble.measurements)).collect()
    }

    fn control(&mut self, pucch: Pucch, format: PucchFormat) -> Option<(Control, Measurements)> {
        let report = self.pucch(pucch, format).ok()??;
        Some((report.control, report.measurements))
    }

    fn data(
        &mut self,
        pusch: Pusch,
        expected: Expected,
        soft: &mut SoftBuffer,
        block: &mut Vec<u8>,
    ) -> Option<(Control, Measurements)> {
        let report = self.pusch(pusch, expected, soft).ok()??;
        block.extend(report.block.unwrap_or_default());
        Some((report.control, report.measurements))
    }
}
