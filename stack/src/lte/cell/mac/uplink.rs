//! One device's uplink: what it has to send, and eight synchronous HARQ processes (TS 36.321 5.4).

use ecallbox_phy::lte::Modulation;
use ecallbox_phy::lte::coding::SoftBuffer;
use ecallbox_phy::lte::dci::{Blocks, Dci, UplinkGrant};
use ecallbox_phy::lte::downlink::Location;
use ecallbox_phy::lte::mcs::Mcs;
use ecallbox_phy::lte::uplink::{Control, Expected, Measurements, PUSCH_BLOCK_COUNTS, Pusch};
use ecallbox_types::lte::{Rnti, Subframe};

use super::adaptation::{Format, Margin, POWER_SAME, PowerLoop, choose_format, efficiency};
use super::{MOST_TRANSMISSIONS, Planner, REDUNDANCY_VERSIONS};
use crate::lte::cell::{Counters, Listener, Outbox};

const PROCESSES: u64 = 8;
const ELEMENTS_A_BLOCK: usize = 12 * 12;
/// It leaves room for control information, and rules out the table's 328 bits in one block of QPSK.
const HIGHEST_CODE_RATE: f32 = 0.78;
/// What a scheduling request is granted, and the least of any grant: a buffer status report and a
/// short message.
const LEAST_GRANT: usize = 40;
/// The MAC's and RLC's headers, which a buffer status report leaves out.
const HEADERS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fate {
    /// It is to come, or did not.
    Absent,
    Corrupt,
    Decoded,
    /// The device has been told to hold it until it gets a grant.
    Held,
}

#[derive(Clone, Copy, Debug)]
struct Transmission {
    subframe: Subframe,
    start: u8,
    format: Format,
    /// How many chances it has had, as the device counts them too.
    chances: u8,
    /// Transmissions since the last grant, which choose the redundancy version.
    since_grant: usize,
    fate: Fate,
}

impl Transmission {
    fn blocks(&self) -> Blocks {
        Blocks { start: self.start, count: self.format.blocks }
    }
}

#[derive(Default)]
struct Process {
    transmission: Option<Transmission>,
    new_data: bool,
    soft: SoftBuffer,
}

pub(super) struct Uplink {
    processes: [Process; PROCESSES as usize],
    /// What waits in each logical channel group, and has no grant yet.
    backlog: [usize; 4],
    requested: bool,
    margin: Margin,
    power: PowerLoop,
    /// The most blocks that the device has the power for.
    affordable_blocks: f32,
}

impl Uplink {
    /// The uplink of a device that has been granted the third message of its random access.
    pub(super) fn new(subframe: Subframe, blocks: Blocks, mcs: Mcs) -> Self {
        let mut uplink = Self {
            processes: Default::default(),
            backlog: [0; 4],
            requested: false,
            margin: Margin::default(),
            power: PowerLoop::new(18.0..=26.0),
            affordable_blocks: f32::INFINITY,
        };
        let bytes = mcs.uplink_bytes(blocks.count).unwrap_or_default();
        uplink.begin(subframe, blocks.start, Format { mcs, blocks: blocks.count, bytes });
        uplink
    }

    fn process(&mut self, subframe: Subframe) -> &mut Process {
        &mut self.processes[(subframe.0 % PROCESSES) as usize]
    }

    fn begin(&mut self, subframe: Subframe, start: u8, format: Format) {
        let process = self.process(subframe);
        process.soft.reset(format.bytes);
        process.transmission = Some(Transmission {
            subframe,
            start,
            format,
            chances: 1,
            since_grant: 0,
            fate: Fate::Absent,
        });
    }

    fn due(&self, subframe: Subframe) -> Option<Transmission> {
        let transmission = self.processes[(subframe.0 % PROCESSES) as usize].transmission;
        transmission.filter(|due| due.subframe == subframe && due.fate != Fate::Held)
    }

    pub(super) fn is_due(&self, subframe: Subframe) -> bool {
        self.due(subframe).is_some()
    }

    pub(super) fn on_request(&mut self) {
        self.requested = true;
    }

    /// Takes a buffer status report that was made for `subframe`. Later grants cover part of it.
    pub(super) fn on_buffer_status(
        &mut self,
        subframe: Subframe,
        backlog: impl FnOnce([usize; 4]) -> [usize; 4],
    ) {
        self.backlog = backlog(self.backlog);
        let later = self.processes.iter().filter_map(|process| process.transmission);
        let granted = later
            .filter(|later| later.subframe > subframe && later.chances == 1)
            .map(|later| later.format.bytes);
        self.serve(granted.sum());
    }

    fn serve(&mut self, bytes: usize) {
        let mut left = bytes.saturating_sub(HEADERS);
        for group in &mut self.backlog {
            let served = left.min(*group);
            (*group, left) = (*group - served, left - served);
        }
    }

    /// Takes a power headroom report that came in `subframe`.
    pub(super) fn on_headroom(&mut self, subframe: Subframe, headroom_db: i8) {
        if let Some(reported_in) = self.due(subframe) {
            self.affordable_blocks =
                f32::from(reported_in.format.blocks) * 10f32.powf(f32::from(headroom_db) / 10.0);
        }
    }

    pub(super) fn has_headroom(&self) -> bool {
        self.affordable_blocks >= 2.0
    }

    /// Receives the PUSCH that is due in `subframe`, if one is and it is there. `block` gets its
    /// content, or is left empty.
    pub(super) fn receive(
        &mut self,
        (subframe, rnti, expected): (Subframe, Rnti, Expected),
        listener: &mut dyn Listener,
        block: &mut Vec<u8>,
        counters: &mut Counters,
    ) -> Option<(Control, Measurements)> {
        let mut due = self.due(subframe)?;
        let mut pusch =
            Pusch::new(rnti, due.blocks(), due.format.mcs.uplink_modulation()?, due.format.bytes);
        pusch.redundancy_version = REDUNDANCY_VERSIONS[due.since_grant % REDUNDANCY_VERSIONS.len()];
        let process = self.process(subframe);
        let heard = listener.data(pusch, expected, &mut process.soft, block)?;
        let decoded = !block.is_empty();
        due.fate = if decoded { Fate::Decoded } else { Fate::Corrupt };
        process.transmission = Some(due);
        *(if decoded { &mut counters.blocks_received } else { &mut counters.blocks_corrupt }) += 1;
        if due.chances == 1 {
            self.margin.learn(decoded);
        }
        self.power.snr_db.add(heard.1.snr_db);
        Some(heard)
    }

    /// Answers the PUSCH of four subframes ago. NACK has the device repeat it in the same blocks. If
    /// those are taken, or the device may have missed its grant, ACK has it wait for another.
    pub(super) fn acknowledge(&mut self, planner: &mut Planner, out: &mut Outbox) {
        let next = planner.uplink_subframe();
        let process = self.process(next);
        let Some(mut last) = process.transmission.take_if(|last| last.subframe < next) else {
            return;
        };
        let over = last.fate == Fate::Decoded || last.chances >= MOST_TRANSMISSIONS;
        let repeats =
            !over && last.fate == Fate::Corrupt && planner.reserve_uplink(next, last.blocks());
        if last.fate != Fate::Held {
            planner.send_phich(last.blocks(), !repeats);
        }
        if !over {
            (last.subframe, last.chances, last.since_grant) =
                (next, last.chances + 1, last.since_grant + 1);
            last.fate = if repeats { Fate::Absent } else { Fate::Held };
            process.transmission = Some(last);
            out.counters.uplink_repeats += u64::from(repeats);
        }
    }

    /// Whether a grant in this subframe would be of use.
    pub(super) fn wants_grant(&mut self, planner: &Planner) -> bool {
        match self.process(planner.uplink_subframe()).transmission {
            Some(transmission) => transmission.fate == Fate::Held,
            None => self.requested || self.backlog != [0; 4],
        }
    }

    pub(super) fn grant(
        &mut self,
        (rnti, location): (Rnti, Location),
        most_bytes: usize,
        planner: &mut Planner,
        out: &mut Outbox,
    ) {
        let next = planner.uplink_subframe();
        let room = planner.free_uplink_blocks(next);
        let (format, power_command) = match &mut self.process(next).transmission {
            Some(held) if held.format.blocks > room.count => return,
            Some(held) => {
                (held.start, held.since_grant, held.fate) = (room.start, 0, Fate::Absent);
                out.counters.uplink_repeats += 1;
                (held.format, POWER_SAME)
            }
            None => {
                let Some(format) = self.choose(room.count, most_bytes) else { return };
                self.begin(next, room.start, format);
                self.process(next).new_data ^= true;
                self.requested = false;
                self.serve(format.bytes);
                (format, self.power.command(planner.subframe, self.has_headroom()))
            }
        };
        let (blocks, new_data) =
            (Blocks { start: room.start, count: format.blocks }, self.process(next).new_data);
        planner.reserve_uplink(next, blocks);
        let grant = UplinkGrant {
            blocks,
            mcs: format.mcs,
            new_data,
            power_command,
            cyclic_shift: 0,
            cqi_request: false,
        };
        planner.send_pdcch(rnti, location, Dci::Uplink(grant));
    }

    fn choose(&self, free_blocks: u8, most_bytes: usize) -> Option<Format> {
        // Three quarters of Shannon's bound, 2 dB down, is about what the turbo code reaches.
        let snr = 10f32.powf((self.power.snr_db.get().unwrap_or(0.0) - 2.0) / 10.0);
        let usable = (0.75 * (1.0 + snr).log2()).min(3.2) * self.margin.0;
        let wanted = (self.backlog.iter().sum::<usize>() + HEADERS).max(LEAST_GRANT);
        let most_blocks = free_blocks.min(self.affordable_blocks.max(2.0) as u8);
        choose_format(
            wanted,
            PUSCH_BLOCK_COUNTS.into_iter().take_while(|&count| count <= most_blocks),
            |blocks| {
                move |mcs: Mcs| {
                    mcs.uplink_bytes(blocks).filter(|&bytes| {
                        let needed = efficiency(bytes, ELEMENTS_A_BLOCK * usize::from(blocks));
                        let bits = mcs.uplink_modulation().map_or(0, Modulation::bits_per_symbol);
                        (needed <= usable || mcs.get() == 0)
                            && needed <= HIGHEST_CODE_RATE * bits as f32
                            && bytes <= most_bytes
                    })
                }
            },
        )
    }
}
