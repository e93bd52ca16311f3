//! System information 1 to 6, 2quater and 13 (TS 44.018 3.2.2.1).

use ecallbox_types::gsm::{Band, Block, FrameNumber};

use crate::gsm::gprs::{Indicators, LteNeighbour, SYSTEM_INFORMATION, Si2quater};
use crate::gsm::l3::{
    CcchConfiguration, CellOptions, CellSelection, ControlChannel, FrequencyList, Message,
    MobileIdentity, RachControl, Rr,
};
use crate::gsm::network::CellSettings;
use crate::reselection::{GSM_PRIORITY, LTE_LEAST_LEVEL_DBM, LTE_PRIORITY, THRESHOLD_HIGH_DB};

/// With this bit set, a location update has an establishment cause of its own.
pub(super) const NECI: bool = true;

/// SACCH periods of 480 ms that either end may miss before it gives the other up.
pub(super) const RADIO_LINK_TIMEOUT: u8 = 16;

const RACH_CONTROL: RachControl = RachControl {
    max_retransmissions: 4,
    // Repeats are then at least 115 slots, a second, apart (table 3.3.1.1.2.1), by when the answer
    // to the first has arrived.
    tx_integer: 12,
    cell_barred: false,
    reestablishment_allowed: false,
    barred_classes: 0,
};

/// The messages that never change, ready to send.
#[derive(Debug)]
pub(in crate::gsm::network) struct Broadcast {
    pub(in crate::gsm::network) control_channel: ControlChannel,
    /// By TC, the place in the cycle of eight multiframes.
    bcch: [Block; 8],
    pub(super) sacch: [Vec<u8>; 2],
    pub(in crate::gsm::network) empty_page: Block,
}

/// A message of the common channels, which the codec pads to a block.
pub(super) fn block_of(message: &Message) -> Block {
    message.encode().try_into().expect("messages of the common channels fill one block")
}

/// A channel number of more than 16 bits would need Release 11's additions.
fn way_to_lte(cell: &CellSettings) -> Option<Si2quater> {
    let (earfcn, bandwidth) = cell.lte_neighbour?;
    let earfcn = earfcn.get().try_into().ok()?;
    let lte = LteNeighbour {
        earfcn,
        bandwidth,
        priority: LTE_PRIORITY,
        threshold_db: THRESHOLD_HIGH_DB,
        least_level_dbm: LTE_LEAST_LEVEL_DBM,
    };
    Some(Si2quater { gsm_priority: GSM_PRIORITY, reselection_seconds: 5, neighbours: vec![lte] })
}

impl Broadcast {
    pub(super) fn new(cell: &CellSettings) -> Self {
        let CellSettings { lai, cell_id, .. } = *cell;
        let own_carrier = || FrequencyList::new(&[cell.arfcn]).expect("any one ARFCN fits a list");
        let pcs_1900 = cell.band == Band::Pcs1900;
        let (rach_control, ncc_permitted) = (RACH_CONTROL, 0xff);
        let control_channel = ControlChannel {
            // A mobile accepts UMTS AKA, and counts its messages modulo 4, only under this bit.
            msc_release_99: true,
            attach_detach: cell.imsi_attach,
            access_grant_blocks: 1,
            configuration: CcchConfiguration::CombinedWithSdcch,
            paging_multiframes: 2,
            t3212_decihours: cell.t3212_decihours,
        };
        let cell_options = CellOptions {
            power_control: false,
            dtx: cell.uplink_dtx,
            radio_link_timeout: RADIO_LINK_TIMEOUT,
        };
        let cell_selection = CellSelection {
            reselect_hysteresis_db: 4,
            max_power_level: cell.band.lowest_power_level(),
            neci: NECI,
            rxlev_access_min: 0,
        };
        let bcch = [
            Rr::SystemInformation1 { cell_channels: own_carrier(), rach_control, pcs_1900 },
            Rr::SystemInformation2 { neighbours: own_carrier(), ncc_permitted, rach_control },
            Rr::SystemInformation3 {
                cell_id,
                lai,
                control_channel,
                cell_options,
                cell_selection,
                rach_control,
                early_classmark_sending: true,
            },
            Rr::SystemInformation4 { lai, cell_selection, rach_control },
        ];
        let si2quater = way_to_lte(cell).map(|message| message.encode());
        let si13 = cell.gprs.then(|| SYSTEM_INFORMATION.encode());
        let indicators =
            Indicators { gprs_colour: cell.gprs.then_some(0), si2quater: si2quater.is_some() };
        let [si1, si2, si3, si4] =
            bcch.map(|message| indicators.added_to(block_of(&message.into())));
        let sacch = [
            Rr::SystemInformation5 { neighbours: own_carrier() },
            Rr::SystemInformation6 { cell_id, lai, cell_options, ncc_permitted, pcs_1900 },
        ];
        Self {
            control_channel,
            // TS 45.002 6.3.1.3. Types 1 and 2 also fill the places of those that are not sent.
            bcch: [si1, si2, si3, si4, si13.unwrap_or(si1), si2quater.unwrap_or(si2), si3, si4],
            sacch: sacch.map(|message| Message::from(message).encode()),
            empty_page: block_of(&Rr::paging(MobileIdentity::None).into()),
        }
    }

    pub(in crate::gsm::network) fn bcch(&self, frame: FrameNumber) -> Block {
        self.bcch[frame.get() as usize / 51 % 8]
    }
}
