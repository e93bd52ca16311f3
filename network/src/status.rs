//! How the cells stand, for display.

use ecallbox_config::Cells;
use ecallbox_types::Plmn;
use ecallbox_types::gsm::Arfcn;
use ecallbox_types::lte::{Earfcn, Pci};

use crate::Command;

/// A cell as the commands so far have left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellStatus {
    /// What only its technology has.
    pub kind: CellKind,
    /// Its carrier.
    pub downlink_hz: u64,
    /// The network that it belongs to.
    pub plmn: Plmn,
    /// Whether it is on the air.
    pub on: bool,
    /// How far it is below full power, or was when it went off.
    pub attenuation_db: u8,
}

/// A cell's technology, channel and flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellKind {
    /// The GSM cell.
    Gsm(Arfcn),
    /// An LTE cell.
    Lte {
        /// Its physical identity.
        pci: Pci,
        /// Its channel.
        earfcn: Earfcn,
        /// ims-EmergencySupport-r9.
        ims_emergency: bool,
        /// eCallOverIMS-Support-r14.
        ecall_over_ims: bool,
    },
}

impl CellStatus {
    /// The LTE cells, then the GSM cell, as they start.
    pub(crate) fn all(cells: &Cells) -> Vec<Self> {
        let lte = cells.lte.iter().map(|cell| Self {
            kind: CellKind::Lte {
                pci: cell.pci,
                earfcn: cell.earfcn,
                ims_emergency: cell.ims_emergency,
                ecall_over_ims: cell.ecall_over_ims,
            },
            downlink_hz: cell.earfcn.downlink_hz(),
            plmn: cell.tai.plmn,
            on: cell.on,
            attenuation_db: cell.attenuation_db,
        });
        let gsm = cells.gsm.iter().map(|cell| Self {
            kind: CellKind::Gsm(cell.arfcn),
            downlink_hz: cell.downlink_hz,
            plmn: cell.lai.plmn,
            on: cell.on,
            attenuation_db: cell.attenuation_db,
        });
        lte.chain(gsm).collect()
    }

    /// The command that weakens it by so many decibels, or with `None` switches it off.
    pub fn set_power(&self, attenuation_db: Option<u8>) -> Command {
        match self.kind {
            CellKind::Gsm(_) => Command::SetGsmPower { attenuation_db },
            CellKind::Lte { pci, .. } => Command::SetCellPower { pci, attenuation_db },
        }
    }

    /// Takes note of a command that has been carried out.
    pub(crate) fn follow(&mut self, command: &Command) {
        match *command {
            Command::SetGsmPower { attenuation_db }
            | Command::SetCellPower { attenuation_db, .. }
                if *command == self.set_power(attenuation_db) =>
            {
                self.on = attenuation_db.is_some();
                self.attenuation_db = attenuation_db.unwrap_or(self.attenuation_db);
            }
            Command::SetEmergencySupport { ims_emergency: ims, ecall_over_ims: ecall } => {
                if let CellKind::Lte { ims_emergency, ecall_over_ims, .. } = &mut self.kind {
                    (*ims_emergency, *ecall_over_ims) = (ims, ecall);
                }
            }
            _ => {}
        }
    }
}
