//! A connection that fails, and the request to re-establish it (TS 36.331 5.3.7 and 5.3.11).

use std::time::Duration;

use ecallbox_stack::lte::rrc::{ReestablishmentCause, UlCcch};
use ecallbox_stack::security::eps::{Input, Integrity};
use ecallbox_types::Direction;
use ecallbox_types::lte::{Pci, Rnti};

use super::connection::Phase;
use super::{Ending, Rrc};
use crate::Timer::T311;
use crate::device::Device;

/// A connection that failed while it was secure.
pub(super) struct Interrupted {
    rnti: Rnti,
    pci: Pci,
    integrity: Integrity,
    cause: ReestablishmentCause,
}

impl Interrupted {
    /// 5.3.7.4.
    pub(super) fn request(&self, cell_id: u32) -> UlCcch {
        let Self { rnti, pci, integrity, cause } = *self;
        // VarShortMAC-Input: 28, 9 and 16 bits.
        let bits = u64::from(cell_id) << 25 | u64::from(pci.get()) << 16 | u64::from(rnti.0);
        let ones = Input { count: u32::MAX, bearer: 31, direction: Direction::Downlink };
        let [.., high, low] = integrity.mac(ones, &(bits << 11).to_be_bytes()[..7]);
        let short_mac_i = u16::from_be_bytes([high, low]);
        UlCcch::ReestablishmentRequest { rnti, pci, short_mac_i, cause }
    }
}

impl Rrc {
    /// A connection outlives its cell by T310, in case that comes back.
    pub(super) fn lost(&mut self, device: &mut Device) {
        match self.connection.as_mut().filter(|connection| connection.is_up()) {
            Some(connection) => connection.out_of_sync(device),
            None => {
                self.fail(device, ReestablishmentCause::OtherFailure);
                self.selection.search();
            }
        }
    }

    /// 5.3.3.6, 5.3.7.2, 5.3.7.7 and 5.3.11.3.
    pub(super) fn fail(&mut self, device: &mut Device, cause: ReestablishmentCause) {
        let Some(connection) = self.connection.take() else { return };
        self.drop_connection(device);
        let pci = self.selection.serving.as_ref().map(|serving| serving.cell.pci);
        match (connection.phase, connection.bearers.keys, connection.mac.rnti().zip(pci)) {
            (Phase::Releasing, ..) => {}
            (Phase::Reestablishing, ..) => self.end(device, Ending::Failure),
            (Phase::Connected, Some(keys), Some((rnti, pci))) => {
                self.interrupted =
                    Some(Interrupted { rnti, pci, integrity: keys.integrity, cause });
                device.timers.start(T311, Duration::from_millis(connection.timers.t311_ms.into()));
                self.selection.search();
            }
            _ => {
                self.end(device, Ending::Aborted);
                if self.selection.receiver.cell().is_none() {
                    self.selection.search();
                }
            }
        }
    }
}
