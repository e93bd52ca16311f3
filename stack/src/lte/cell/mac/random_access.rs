//! Answering preambles (TS 36.321 5.1).

use std::time::Duration;

use ecallbox_phy::lte::dci::{Blocks, RandomAccessGrant};
use ecallbox_phy::lte::mcs::Mcs;
use ecallbox_phy::lte::uplink::Measurements;
use ecallbox_types::lte::{Pci, Rnti, Subframe, Tai};

use super::{ControlSlot, DeviceMac, Layout, MOST_TRANSMISSIONS, Planner, TIMING_STEP_US};
use crate::lte::cell::device::Device;
use crate::lte::cell::rrc::Connection;
use crate::lte::cell::{Event, Outbox};
use crate::lte::mac::pdu::{Backoff, RandomAccessResponse, Rar};
use crate::lte::rrc::RachCommon;
use crate::nas::ConnectionId;

/// What SIB2 says of random access.
pub(in crate::lte::cell) const RANDOM_ACCESS: RachCommon = RachCommon {
    preambles: 64,
    power_ramping_step_db: 4,
    // Low, so that PUCCH and PUSCH lie well above a preamble that has ramped up to being just heard.
    target_power_dbm: -100,
    preamble_trans_max: 20,
    response_window_ms: 10,
    contention_resolution_ms: 64,
    max_harq_msg3_tx: MOST_TRANSMISSIONS,
};

/// From a preamble to the start of its response window.
const WINDOW_START: u64 = 3;
/// From the response to the third message (TS 36.213 6.1.1).
const GRANT_DELAY: u64 = 6;
/// 88 bits: a connection request, or a C-RNTI, with a buffer status report.
const THIRD_MESSAGE: (u8, Mcs) = (3, Mcs::new(1).unwrap());
/// How many preambles of one subframe are answered.
const MOST_ANSWERS: usize = 4;
/// A weaker one has its device told to make up the difference.
const STRONG_PREAMBLE_DB: f32 = 0.0;
const BACKOFF: Duration = Duration::from_millis(80);
/// TS 36.321 table 7.1-1: what a C-RNTI may be without looking like an RA-RNTI.
const RNTIS: std::ops::RangeInclusive<u16> = 0x003d..=0xfff3;

pub(in crate::lte::cell) struct RandomAccess {
    /// The latest subframe with preambles that have not been answered, and those.
    heard_in: Subframe,
    heard: Vec<(u8, Measurements)>,
    /// Counts the attempts. It starts from the PCI, so that cells give different connections.
    attempts: u64,
}

impl RandomAccess {
    pub(in crate::lte::cell) fn new(pci: Pci) -> Self {
        Self {
            heard_in: Subframe::default(),
            heard: Vec::new(),
            attempts: u64::from(pci.get()) * 1_000_000_000,
        }
    }

    pub(in crate::lte::cell) fn is_idle(&self) -> bool {
        self.heard.is_empty()
    }

    pub(in crate::lte::cell) fn clear(&mut self) {
        self.heard.clear();
    }

    pub(in crate::lte::cell) fn hear(
        &mut self,
        subframe: Subframe,
        preambles: Vec<(u8, Measurements)>,
        out: &mut Outbox,
    ) {
        (self.heard_in, self.heard) = (subframe, preambles);
        self.heard.truncate(MOST_ANSWERS);
        for &(preamble, Measurements { delay_us, .. }) in &self.heard {
            out.report(Event::RandomAccess { preamble, delay_us });
        }
    }

    /// Answers in one response, since a device reads no other. Those for whom there is no room are
    /// told to back off.
    pub(in crate::lte::cell) fn answer(
        &mut self,
        planner: &mut Planner,
        tai: Tai,
        devices: &mut Vec<Device>,
    ) {
        let (subframe, window_start) = (planner.subframe, self.heard_in + WINDOW_START);
        if subframe >= window_start + RANDOM_ACCESS.response_window_ms.into() {
            self.heard.clear();
        }
        let (count, mcs) = THIRD_MESSAGE;
        if self.heard.is_empty() || subframe < window_start {
            return;
        }
        let room = planner.free_uplink_blocks(subframe + GRANT_DELAY);
        if room.count < count {
            return;
        }
        // In rotation, since a device that was given up may go on using its slot for a while.
        let first = self.attempts as usize;
        let free_slots = (first..first + Layout::MOST_DEVICES)
            .map(|index| ControlSlot(index % Layout::MOST_DEVICES))
            .filter(|slot| devices.iter().all(|device| device.mac.slot != *slot));
        let places = (0..room.count / count)
            .map(|index| Blocks { start: room.start + index * count, count });
        let mut admitted = Vec::new();
        for ((heard, slot), blocks) in self.heard.iter().zip(free_slots).zip(places) {
            let rnti = loop {
                self.attempts += 1;
                let rnti = Rnti(RNTIS.start() + (self.attempts % RNTIS.len() as u64) as u16);
                if devices.iter().all(|device| device.mac.rnti != rnti) {
                    break rnti;
                }
            };
            let (preamble, Measurements { delay_us, snr_db, .. }) = *heard;
            let power_db = 2 * ((STRONG_PREAMBLE_DB - snr_db) / 2.0).clamp(0.0, 4.0) as i8;
            let grant =
                RandomAccessGrant { blocks, mcs, power_db, delayed: false, cqi_request: false };
            // On a wide carrier the field reaches only so far up.
            let Ok(grant) = grant.pack(planner.layout.cell.bandwidth) else { break };
            let timing_advance = (delay_us / TIMING_STEP_US).round() as u16;
            admitted.push((
                Rar { preamble, timing_advance, grant, rnti },
                slot,
                blocks,
                ConnectionId(self.attempts),
            ));
        }
        let response = RandomAccessResponse {
            backoff: (admitted.len() < self.heard.len()).then(|| Backoff::at_least(BACKOFF)),
            rars: admitted.iter().map(|(rar, ..)| *rar).collect(),
        };
        if planner.send_common(Rnti::random_access(self.heard_in), &response.encode(), 0) {
            self.heard.clear();
            for (rar, slot, blocks, id) in admitted {
                planner.reserve_uplink(subframe + GRANT_DELAY, blocks);
                let mac = DeviceMac::new(rar.rnti, slot, subframe + GRANT_DELAY, blocks, mcs);
                devices.push(Device::new(mac, Connection::new(id, slot, tai, subframe.start())));
            }
        }
    }
}
