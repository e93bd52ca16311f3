//! A PDCH, in both directions.

use ecallbox_phy::gsm::{
    DownlinkEvent, PacketBlock, PacketContent, PacketUplink, SendError, UplinkEvent,
};
use ecallbox_types::gsm::{ChannelMode, FrameNumber, Timeslot, TimingAdvance};
use num_complex::Complex32;

use crate::amr::{four_modes, mode_of};
use crate::assert_near;
use crate::support::{A53, BSIC, Bench, Heard, block_of, tch};

pub(crate) const PDCH: Timeslot = Timeslot::MAX;

impl Heard {
    /// On the uplink, and on the downlink.
    pub(crate) fn packets(&self) -> [Vec<PacketBlock>; 2] {
        let up = |event: &UplinkEvent| {
            if let UplinkEvent::Packet(it) = event { Some(*it) } else { None }
        };
        let down = |event: &DownlinkEvent| {
            if let DownlinkEvent::Packet(it) = event { Some(*it) } else { None }
        };
        [
            self.uplink.iter().filter_map(up).collect(),
            self.downlink.iter().filter_map(down).collect(),
        ]
    }
}

impl Bench {
    pub(crate) fn open_pdch(&mut self, timeslot: Timeslot) {
        self.cell.activate_pdch(timeslot).unwrap();
        self.mobile.open_pdch(timeslot, BSIC.bcc()).unwrap();
    }

    /// Runs with a mobile that answers every block in the next, as if each had its USF.
    pub(crate) fn answer_packets(&mut self, frames: usize) -> Heard {
        let mut all = Heard::default();
        for _ in 0..frames {
            let heard = self.run(1);
            for block in &heard.packets()[1] {
                let frame = block.frame.radio_blocks_later(1);
                self.mobile.send_packet(frame, PacketUplink::Block(block_of(frame))).unwrap();
            }
            all.uplink.extend(heard.uplink);
            all.downlink.extend(heard.downlink);
        }
        all
    }
}

pub(crate) fn intact(report: &PacketBlock) -> bool {
    report.block() == Some(block_of(report.frame))
}

/// A mobile 40 symbols away, on an open PDCH.
fn distant() -> Bench {
    let mut bench = Bench::new(1, 12.0).synchronised();
    bench.up.paths = vec![(160, Complex32::ONE)];
    bench.mobile.set_timing_advance(TimingAdvance::new(39).unwrap());
    bench.open_pdch(PDCH);
    bench
}

#[test]
fn every_timeslot_carries_packets_beside_the_common_channels() {
    for timeslot in (1..8).map(Timeslot::from_low_bits) {
        let mut bench = distant();
        bench.cell.deactivate_pdch(PDCH);
        bench.open_pdch(timeslot);
        bench.answer_packets(13);
        bench.mobile.request_access(0x7a, 0);
        let heard = bench.answer_packets(52);
        for blocks in heard.packets() {
            assert!(blocks.iter().all(|it| intact(it) && it.timeslot == timeslot));
            let mut starts: Vec<_> = blocks.iter().map(|it| it.frame.get() % 52).collect();
            starts.sort_unstable();
            assert_eq!(starts, [0, 4, 8, 13, 17, 21, 26, 30, 34, 39, 43, 47]);
        }
        assert_near(heard.packets()[0][0].measurements.timing_error, 1.0, 0.1);
        assert!(heard.common().iter().filter(|it| it.block.is_some()).count() >= 4);
        let [access] = heard.accesses()[..] else { panic!("{:?}", heard.accesses()) };
        assert_eq!((access.ra, access.timing_advance().get()), (0x7a, 40));
    }
}

#[test]
fn a_block_period_is_silent_unless_it_has_a_block_or_access_bursts() {
    let mut bench = distant();
    let [block, access] = [65, 73].map(FrameNumber::new);
    bench.mobile.send_packet(block, PacketUplink::Access(1)).unwrap();
    bench.mobile.send_packet(block, PacketUplink::Block([9; 23])).unwrap();
    bench.mobile.send_packet(access, PacketUplink::Access(0x7f)).unwrap();
    let reports = &bench.run(13 * 40 + 1).packets()[0];
    assert_eq!(reports.len(), 120);
    for report in reports {
        match report.content {
            content if report.frame == block => assert_eq!(content, PacketContent::Cs1([9; 23])),
            PacketContent::Access(burst) if report.frame == access => {
                assert_eq!((burst.frame, burst.ra), (access, 0x7f));
                assert_eq!(burst.timing_advance().get(), 40);
            }
            content => assert!(content == PacketContent::Silent && report.frame != access),
        }
    }
}

#[test]
fn what_cannot_be_sent_is_refused() {
    let send = |bench: &mut Bench, frame| {
        bench.mobile.send_packet(FrameNumber::new(frame), PacketUplink::Access(0))
    };
    let mut bench = Bench::new(1, 20.0);
    assert_eq!(send(&mut bench, 52), Err(SendError::NoCell));
    bench = bench.synchronised();
    assert_eq!(send(&mut bench, 52), Err(SendError::NoPdch));
    assert!(bench.cell.activate_pdch(Timeslot::default()).is_err());
    assert!(bench.mobile.open_pdch(Timeslot::default(), 0).is_err());
    bench.open_pdch(Timeslot::from_low_bits(1));
    assert_eq!(send(&mut bench, 52), Ok(()));
    bench.run(1);
    assert_eq!(send(&mut bench, 52), Err(SendError::Late));
    assert_eq!(send(&mut bench, 57), Err(SendError::NotABlock));
    assert_eq!(send(&mut bench, 169), Err(SendError::Early));
}

#[test]
fn a_traffic_channel_borrows_the_timeslot() {
    let mut bench = distant();
    bench.activate(tch(PDCH.get()), ChannelMode::SpeechFullRate, None);
    bench.run(13);
    let heard = bench.run(26);
    assert_eq!(heard.packets(), [[], []]);
    assert_eq!(heard.speech().concat().iter().filter_map(|it| it.speech.frame()).count(), 12);
    bench.cell.deactivate(tch(PDCH.get()));
    bench.mobile.deactivate();
    bench.mobile.open_pdch(PDCH, BSIC.bcc()).unwrap();
    bench.answer_packets(13);
    assert_eq!(bench.answer_packets(26).packets().concat().into_iter().filter(intact).count(), 12);
}

#[test]
fn packets_and_a_ciphered_call_cross_the_end_of_the_hyperframe() {
    for in_call in [false, true] {
        let mut bench = Bench::new(u64::from(FrameNumber::HYPERFRAME) - 103, 15.0).synchronised();
        bench.open_pdch(PDCH);
        if in_call {
            bench.activate(tch(6), four_modes(), Some(A53));
        }
        bench.answer_packets(26);
        let heard = bench.answer_packets(104);
        let [up, down] = heard.packets();
        assert!(up.len() == 24 && up.iter().any(|it| it.frame.get() == 0));
        if in_call {
            assert!(up.iter().all(|it| it.content == PacketContent::Silent));
            assert_eq!(heard.speech().concat().iter().filter_map(mode_of).count(), 48);
        } else {
            assert_eq!([up, down].concat().into_iter().filter(intact).count(), 48);
        }
    }
}
