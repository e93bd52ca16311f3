//! System information and paging: what they say, and when (TS 36.331 5.2 and 5.3.2).

use ecallbox_types::Direction::Downlink;
use ecallbox_types::lte::{Bandwidth, Rnti, Subframe};

use super::mac::{Layout, Planner, RANDOM_ACCESS};
use super::{CellSettings, Outbox, RrcChannel};
use crate::lte::rrc::{
    Bcch, CnDomain, CommonConfig, EncodeError, EutraNeighbour, GeranNeighbours, Paging,
    PagingConfig, PagingDensity, PagingIdentity, PagingOccasion, PagingRecord, PdschCommon,
    PowerControlCommon, PrachCommon, PucchCommon, PuschCommon, SiSchedule, Sib1, Sib2, Sib3, Sib5,
    Sib7, SystemInformation, UeTimers,
};
use crate::nas::{self, Domain, Page};
use crate::reselection::{GSM_PRIORITY, LTE_LEAST_LEVEL_DBM, LTE_PRIORITY, THRESHOLD_HIGH_DB};

const PAGING: PagingConfig = PagingConfig { cycle_frames: 32, density: PagingDensity::One };
const MODIFICATION_CYCLES: u8 = 2;
const MODIFICATION_SUBFRAMES: u64 = 10 * PAGING.cycle_frames as u64 * MODIFICATION_CYCLES as u64;
/// As many as fit the narrowest carrier's subframe at a safe code rate.
const RECORDS_A_MESSAGE: usize = 4;
const MOST_PAGES: usize = 64;

const SI_PERIOD_FRAMES: u16 = 8;
const SI_WINDOW: u8 = 20;
/// Where in its window a message is sent. TS 36.321 5.3.1 gives both redundancy version 0.
const SI_OFFSETS: [u64; 2] = [4, 12];

pub(super) struct Broadcast {
    sib1: Sib1,
    /// SIB1, then the messages that it schedules.
    messages: Vec<Vec<u8>>,
    /// Whether the current system information has been on the air, and so reported.
    told: bool,
    /// SIB1's next flags, and the subframe from which they hold, once that is fixed.
    change: Option<((bool, bool), Option<Subframe>)>,
    pages: Vec<(PagingOccasion, PagingRecord)>,
}

fn sib2(settings: &CellSettings, layout: &Layout) -> Sib2 {
    let (prach, pucch) = (layout.uplink.prach, layout.uplink.pucch);
    let radio = CommonConfig {
        rach: RANDOM_ACCESS,
        modification_period_coefficient: MODIFICATION_CYCLES,
        paging: PAGING,
        prach: PrachCommon {
            root_sequence_index: prach.root_sequence_index,
            config_index: prach.configuration_index,
            high_speed: false,
            zero_correlation_zone: prach.zero_correlation_zone,
            frequency_offset: prach.first_block,
        },
        pdsch: PdschCommon { reference_signal_power_dbm: settings.reference_power_dbm, p_b: 0 },
        pusch: PuschCommon {
            hopping_subbands: 1,
            intra_subframe_hopping: false,
            hopping_offset: 0,
            enable_64qam: false,
            group_hopping: false,
            group_assignment: 0,
            sequence_hopping: false,
            cyclic_shift: 0,
        },
        pucch: PucchCommon {
            delta_shift: pucch.delta_shift,
            n_rb_cqi: pucch.cqi_blocks,
            n_cs_an: pucch.mixed_shifts,
            n1_pucch_an: Layout::FIRST_ACK_RESOURCE,
        },
        power_control: PowerControlCommon {
            p0_pusch_dbm: -86,
            alpha_tenths: 10,
            p0_pucch_dbm: -96,
            delta_format1_db: 0,
            delta_format1b_db: 3,
            delta_format2_db: 1,
            delta_format2a_db: 2,
            delta_format2b_db: 2,
            delta_preamble_msg3_db: 6,
        },
    };
    let timers =
        UeTimers { t300_ms: 1000, t301_ms: 1000, t310_ms: 1000, n310: 1, t311_ms: 1000, n311: 1 };
    // A module on a bench does not move, so its timing advance need never expire.
    Sib2 { emergency_barred: false, radio, timers, time_alignment_ms: None }
}

const SIB3: Sib3 = Sib3 {
    q_hyst_db: 2,
    s_non_intra_search_db: None,
    thresh_serving_low_db: 0,
    priority: LTE_PRIORITY,
    q_rx_lev_min_dbm: LTE_LEAST_LEVEL_DBM,
    p_max_dbm: None,
    s_intra_search_db: None,
    t_reselection_s: 1,
};

fn neighbours(settings: &CellSettings) -> SystemInformation {
    let eutra = settings.neighbours.eutra.iter().map(|&earfcn| EutraNeighbour {
        earfcn,
        q_rx_lev_min_dbm: LTE_LEAST_LEVEL_DBM,
        p_max_dbm: None,
        t_reselection_s: 1,
        thresh_high_db: THRESHOLD_HIGH_DB,
        thresh_low_db: 2,
        bandwidth: Bandwidth::ALL[0],
        priority: Some(LTE_PRIORITY),
    });
    let sib5 = Some(Sib5 { neighbours: eutra.collect() }).filter(|sib| !sib.neighbours.is_empty());
    let sib7 = settings.neighbours.geran.clone().map(|carriers| Sib7 {
        t_reselection_s: 1,
        neighbours: vec![GeranNeighbours {
            carriers,
            priority: Some(GSM_PRIORITY),
            ncc_permitted: 0xff,
            q_rx_lev_min_dbm: -105,
            p_max_dbm: None,
            thresh_high_db: THRESHOLD_HIGH_DB,
            thresh_low_db: 2,
        }],
    });
    SystemInformation { sib5, sib7, ..SystemInformation::default() }
}

impl Broadcast {
    pub(super) fn new(settings: &CellSettings, layout: &Layout) -> Result<Self, EncodeError> {
        let own = SystemInformation {
            sib2: Some(sib2(settings, layout)),
            sib3: Some(SIB3),
            ..SystemInformation::default()
        };
        let others = neighbours(settings);
        let listed = [others.sib5.as_ref().map(|_| 5), others.sib7.as_ref().map(|_| 7)];
        let mut scheduled = vec![(vec![3], own), (listed.into_iter().flatten().collect(), others)];
        scheduled.retain(|(sibs, _)| !sibs.is_empty());
        let rest =
            scheduled.iter().map(|(_, message)| Bcch::SystemInformation(message.clone()).encode());
        let mut messages = rest.collect::<Result<Vec<_>, _>>()?;
        // A device keeps system information for hours under one tag, and may have heard another bench.
        let digest = messages
            .iter()
            .flatten()
            .fold(0, |digest: u32, &octet| (digest * 7 + u32::from(octet)) % 31);
        let sib1 = Sib1 {
            plmns: vec![settings.tai.plmn],
            tac: settings.tai.tac,
            cell_id: settings.cell_id,
            barred: false,
            intra_frequency_reselection: true,
            q_rx_lev_min_dbm: LTE_LEAST_LEVEL_DBM,
            p_max_dbm: None,
            band: settings.earfcn.band(),
            schedule: scheduled
                .iter()
                .map(|(sibs, _)| SiSchedule { period_frames: SI_PERIOD_FRAMES, sibs: sibs.clone() })
                .collect(),
            si_window_ms: SI_WINDOW,
            value_tag: digest as u8,
            ims_emergency: settings.ims_emergency,
            ecall_over_ims: settings.ecall_over_ims,
        };
        messages.insert(0, Bcch::Sib1(sib1.clone()).encode()?);
        Ok(Self { messages, sib1, told: false, change: None, pages: Vec::new() })
    }

    pub(super) fn go_off_air(&mut self) {
        self.told = false;
        self.pages.clear();
    }

    pub(super) fn is_idle(&self) -> bool {
        self.pages.is_empty() && self.change.is_none()
    }

    pub(super) fn change_flags(&mut self, ims_emergency: bool, ecall_over_ims: bool) {
        let from = self.change.and_then(|(_, from)| from);
        self.change = Some(((ims_emergency, ecall_over_ims), from));
    }

    pub(super) fn page(&mut self, page: &Page) {
        let identity = match &page.identity {
            nas::PagingIdentity::STmsi(s_tmsi) => PagingIdentity::STmsi(*s_tmsi),
            nas::PagingIdentity::Imsi(imsi) => PagingIdentity::Imsi(imsi.clone()),
        };
        let domain = if page.domain == Domain::Circuit { CnDomain::Cs } else { CnDomain::Ps };
        let entry = (PAGING.occasion(page.imsi.as_ref(), None), PagingRecord { identity, domain });
        if self.pages.len() < MOST_PAGES && !self.pages.contains(&entry) {
            self.pages.push(entry);
        }
    }

    pub(super) fn schedule(&mut self, planner: &mut Planner, out: &mut Outbox) {
        let subframe = planner.subframe;
        self.follow_change(subframe);
        if !std::mem::replace(&mut self.told, true) {
            let mib = planner.layout.cell.mib(subframe.sfn());
            out.report_message((Downlink, RrcChannel::Bch), None, "MasterInformationBlock", &mib);
            for (index, octets) in self.messages.iter().enumerate() {
                let name =
                    if index == 0 { "SystemInformationBlockType1" } else { "SystemInformation" };
                out.report_message((Downlink, RrcChannel::Bcch), None, name, octets);
            }
        }
        let in_period = subframe.0 % (10 * u64::from(SI_PERIOD_FRAMES));
        let (window, offset) = (in_period / u64::from(SI_WINDOW), in_period % u64::from(SI_WINDOW));
        if subframe.0 % 20 == 5 {
            let version = [0, 2, 3, 1][(subframe.0 / 20 % 4) as usize];
            planner.send_common(Rnti::SYSTEM_INFORMATION, &self.messages[0], version);
        } else if let Some(message) =
            self.messages.get(1 + window as usize).filter(|_| SI_OFFSETS.contains(&offset))
        {
            planner.send_common(Rnti::SYSTEM_INFORMATION, message, 0);
        } else if PAGING.is_anyones_occasion(subframe) {
            self.send_paging(planner, out);
        }
    }

    /// The notice fills the next whole modification period, and the change comes with the one after.
    fn follow_change(&mut self, subframe: Subframe) {
        let Some((flags, from)) = &mut self.change else { return };
        let next_boundary = subframe.0.next_multiple_of(MODIFICATION_SUBFRAMES);
        if !self.told
            || subframe >= *from.get_or_insert(Subframe(next_boundary + MODIFICATION_SUBFRAMES))
        {
            (self.sib1.ims_emergency, self.sib1.ecall_over_ims) = *flags;
            self.sib1.value_tag = (self.sib1.value_tag + 1) % 32;
            self.messages[0] =
                Bcch::Sib1(self.sib1.clone()).encode().expect("it encoded with other flags");
            (self.change, self.told) = (None, false);
        }
    }

    fn send_paging(&mut self, planner: &mut Planner, out: &mut Outbox) {
        let subframe = planner.subframe;
        let due = self.pages.extract_if(.., |(occasion, _)| occasion.contains(subframe));
        let records: Vec<_> = due.take(RECORDS_A_MESSAGE).map(|(_, record)| record).collect();
        let change_at = self.change.and_then(|(_, from)| from);
        let system_info_modification =
            change_at.is_some_and(|at| subframe + MODIFICATION_SUBFRAMES >= at);
        if records.is_empty() && !system_info_modification {
            return;
        }
        let paging = Paging { records, system_info_modification };
        match paging.encode() {
            Ok(octets) => {
                planner.send_common(Rnti::PAGING, &octets, 0);
                out.report_message((Downlink, RrcChannel::Pcch), None, paging.name(), &octets);
            }
            Err(error) => out.drop_because(format!("a page was not sent: {error}")),
        }
    }
}
