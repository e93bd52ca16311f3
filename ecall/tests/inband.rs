//! The two modems in a call through the full-rate codec, and the receiver on recordings.

#[path = "../benches/inband/call.rs"]
mod call;

use std::ops::Range;
use std::time::Duration;

use call::{Call, Channel, Line};
use ecallbox_ecall::inband::{
    Feedback, HigherLayerAck, IvsEvent, IvsFailure, IvsModem, IvsSettings, Modulation, MsdBytes,
    MsdFinder, Polarity, PsapEvent, PsapFailure, PsapModem, PsapSettings, ReceivedMsd,
    RestartCause, Tables, render_uplink,
};
use ecallbox_ecall::speech::{Decoder, Encoder};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const MSD: MsdBytes = {
    let mut bytes = [0; 140];
    (bytes[0], bytes[1], bytes[139]) = (3, 0x24, 0x71);
    bytes
};
const DELAY: usize = 777;

/// The full-rate codec, losing the frames that `lost` names.
fn codec(lost: impl Fn(usize) -> bool + 'static) -> Channel {
    let (mut encoder, mut decoder) = (Encoder::new(), Decoder::new());
    Box::new(move |number, audio| {
        let frame = encoder.encode(&audio);
        decoder.decode((!lost(number)).then_some(&frame))
    })
}

fn line(gain: f32) -> Line {
    Line::new(gain, DELAY, codec(|_| false))
}

fn broken_line(frames: Range<usize>) -> Line {
    Line::new(1.0, DELAY, codec(move |number| frames.contains(&number)))
}

fn ivs() -> IvsModem {
    IvsModem::new(Tables::built_in(), IvsSettings::default(), MSD)
}

fn psap() -> PsapModem {
    PsapModem::new(Tables::built_in(), PsapSettings::default())
}

fn clean_call() -> Call {
    Call::new(ivs(), psap(), line(1.0), line(1.0))
}

impl Call {
    fn run(&mut self, seconds: usize) {
        (0..50 * seconds).for_each(|_| self.step());
    }

    fn run_until(&mut self, wanted: impl Fn(&PsapEvent) -> bool) {
        let seen = self.psap_events.len();
        while !self.psap_events[seen..].iter().any(|at| wanted(&at.event)) {
            assert!(self.frames < 3000, "{:?}", self.psap_events);
            self.step();
        }
    }

    fn run_until_msd(&mut self) {
        self.run_until(|event| matches!(event, PsapEvent::Msd(_)));
    }

    fn count(&self, wanted: PsapEvent) -> usize {
        self.psap_events.iter().filter(|at| at.event == wanted).count()
    }

    fn msds(&self) -> Vec<&ReceivedMsd> {
        let events = self.psap_events.iter().map(|at| &at.event);
        events
            .filter_map(|event| if let PsapEvent::Msd(msd) = event { Some(msd) } else { None })
            .collect()
    }

    /// What the vehicle reported, without its SENDs.
    fn vehicle(&self) -> Vec<IvsEvent> {
        let events = self.ivs_events.iter().map(|at| at.event.clone());
        events.filter(|event| *event != IvsEvent::SendSent).collect()
    }
}

#[test]
fn a_push_runs_to_the_higher_layer_ack_in_any_polarity() {
    let polarities = [(1.0, Polarity::Normal), (-1.0, Polarity::Inverted)];
    for (bits, ((up_gain, up), (down_gain, down))) in [0, 2, 7, 13]
        .into_iter()
        .zip(polarities.iter().flat_map(|&up| polarities.map(|down| (up, down))))
    {
        let ack = HigherLayerAck::new(bits).unwrap();
        let mut call = Call::new(ivs(), psap(), line(up_gain), line(down_gain));
        call.ivs.push();
        call.run_until_msd();
        call.psap.send_higher_layer_ack(ack);
        call.run(5);

        assert!((4..=5).contains(&call.count(PsapEvent::SendHeard { polarity: up })));
        let sync = PsapEvent::UplinkSync { modulation: Modulation::Fast, polarity: up };
        assert_eq!(call.count(sync), 1);
        let [msd] = call.msds()[..] else { panic!("{:?}", call.psap_events) };
        assert_eq!((msd.bytes, msd.redundancy_version), (MSD, 0));
        assert!((1440..1460).contains(&msd.transfer_time.as_millis()));
        let began = call.ivs_events.iter().find(|at| matches!(at.event, IvsEvent::Transmitting(_)));
        assert_eq!(msd.started_at, began.unwrap().sample + DELAY as u64);
        assert_eq!(call.count(PsapEvent::Sent(Feedback::Ack)), 5);
        assert_eq!(call.count(PsapEvent::Sent(Feedback::HigherLayerAck(ack))), 5);
        assert_eq!(call.count(PsapEvent::Finished), 1);
        let expected = [
            IvsEvent::StartHeard { polarity: down },
            IvsEvent::Transmitting(Modulation::Fast),
            IvsEvent::LinkAck,
            IvsEvent::HigherLayerAck(ack),
        ];
        assert_eq!(call.vehicle(), expected);
        assert!(!call.psap.is_sending() && !call.ivs.is_sending());
        assert_eq!((call.psap.transmit(), call.ivs.transmit()), (None, None));
    }
}

#[test]
fn a_psap_that_is_not_told_to_ask_hears_five_sends_and_stays_silent() {
    let (mut ivs, mut psap) = (ivs(), psap());
    ivs.push();
    for _ in 0..300 {
        psap.receive(&ivs.transmit().unwrap_or([0; 160]));
        assert_eq!(psap.transmit(), None);
    }
    let heard: Vec<_> =
        std::iter::from_fn(|| psap.poll_event()).map(|at| (at.sample, at.event)).collect();
    let send = PsapEvent::SendHeard { polarity: Polarity::Normal };
    assert_eq!(heard, [1, 2, 3, 4, 5].map(|number| (3200 * number, send.clone())));
    let last = std::iter::from_fn(|| ivs.poll_event()).last().unwrap();
    assert_eq!((last.sample, last.event), (40_000, IvsEvent::Failed(IvsFailure::NoStart)));
}

#[test]
fn a_send_cut_short_anywhere_is_not_taken_for_the_msd() {
    let msd = render_uplink(&Tables::built_in(), &MSD, Modulation::Fast);
    for frames in 1..=20 {
        let (mut ivs, mut psap, mut codec) = (ivs(), psap(), codec(|_| false));
        ivs.push();
        let mut audio = vec![0; 7 * frames];
        audio.extend(
            (0..20 + frames).flat_map(|_| ivs.transmit().unwrap()).chain(msd[..3400].to_vec()),
        );
        audio.as_chunks().0.iter().for_each(|&frame| psap.receive(&codec(0, frame)));
        let syncs = std::iter::from_fn(|| psap.poll_event())
            .filter(|at| matches!(at.event, PsapEvent::UplinkSync { .. }));
        assert_eq!(syncs.count(), 1, "cut after {frames} frames");
    }
}

#[test]
fn a_pull_needs_three_preambles_and_can_be_repeated() {
    let mut call = clean_call();
    call.psap.request_msd();
    call.run(6);
    assert_eq!(call.ivs_events[0].sample.div_ceil(3200), 4, "START comes with the third message");
    call.ivs.set_msd([9; 140]);
    call.psap.request_msd();
    call.run(12);
    assert_eq!(Vec::from_iter(call.msds().iter().map(|msd| msd.bytes)), [MSD, [9; 140]]);
    assert_eq!(call.vehicle().last(), Some(&IvsEvent::Failed(IvsFailure::NoHigherLayerAck)));

    call.psap.send_higher_layer_ack(HigherLayerAck::CLEAR_DOWN);
    call.run(3);
    assert_eq!(call.vehicle().last(), Some(&IvsEvent::HigherLayerAck(HigherLayerAck::CLEAR_DOWN)));
}

#[test]
fn nacks_can_be_kept_up_while_the_data_is_watched() {
    let mut settings = PsapSettings::default();
    settings.min_nacks = 9;
    let mut call =
        Call::new(ivs(), PsapModem::new(Tables::built_in(), settings), line(1.0), line(1.0));
    call.ivs.push();
    call.run(10);
    assert_eq!((call.count(PsapEvent::Sent(Feedback::Nack)), call.msds().len()), (9, 1));

    let mut fields = Vec::new();
    let mut stops = Vec::new();
    for at in &call.psap_events {
        match at.event {
            PsapEvent::DataHeard { redundancy_version, field, .. } => {
                fields.push(3 * redundancy_version + field);
            }
            PsapEvent::UplinkStopped { last_heard } => stops.push(last_heard),
            _ => {}
        }
    }
    assert!(fields.len() >= 10 && fields.iter().copied().eq(0..fields.len() as u8), "{fields:?}");
    let acknowledged = call.ivs_events.iter().find(|at| at.event == IvsEvent::LinkAck).unwrap();
    let end = acknowledged.sample + DELAY as u64;
    assert!(
        matches!(stops[..], [last_heard] if last_heard.abs_diff(end) < 3400),
        "{stops:?} {end}"
    );
}

#[test]
fn a_higher_layer_ack_alone_ends_the_transmission() {
    let mut settings = PsapSettings::default();
    settings.link_acks = 0;
    let mut call =
        Call::new(ivs(), PsapModem::new(Tables::built_in(), settings), line(1.0), line(1.0));
    call.psap.request_msd();
    call.psap.send_higher_layer_ack(HigherLayerAck::POSITIVE);
    call.run(6);
    assert_eq!(call.vehicle()[2..], [IvsEvent::HigherLayerAck(HigherLayerAck::POSITIVE)]);
    assert_eq!((call.msds().len(), call.ivs.is_sending()), (1, false));
}

#[test]
fn versions_combine_when_none_is_whole() {
    let uplink = Line::new(1.0, DELAY, codec(|number| number > 100 && number % 3 == 0));
    let mut call = Call::new(ivs(), psap(), uplink, line(1.0));
    call.psap.request_msd();
    call.run_until_msd();
    let msd = call.msds()[0];
    assert_eq!((msd.bytes, msd.modulation, msd.redundancy_version), (MSD, Modulation::Fast, 1));
}

#[test]
fn slips_are_followed() {
    for samples in [-200, -64, -1, 2, 37, 160] {
        let mut call = clean_call();
        call.psap.request_msd();
        call.run_until(|event| matches!(event, PsapEvent::DataHeard { .. }));
        call.uplink.slip(samples);
        call.downlink.slip(samples);
        call.run(4);
        assert_eq!(call.count(PsapEvent::Slipped { samples: samples as i32 }), 1);
        assert_eq!(call.msds()[0].bytes, MSD);
        assert_eq!(call.vehicle()[2..], [IvsEvent::LinkAck]);
    }
}

#[test]
fn lost_sync_restarts_the_vehicle() {
    let mut call = clean_call();
    call.psap.request_msd();
    call.run_until(|event| matches!(event, PsapEvent::UplinkSync { .. }));
    call.uplink.slip(1001);
    call.run_until_msd();
    assert_eq!(call.count(PsapEvent::Restarted(RestartCause::SyncLost)), 1);
    assert_eq!(call.vehicle()[1..], [Modulation::Fast; 2].map(IvsEvent::Transmitting));
    assert_eq!(call.msds()[0].bytes, MSD);
}

#[test]
fn eight_failed_versions_bring_the_robust_mode() {
    // With another scrambling sequence the signal is perfect and the CRC never holds.
    let mut json: serde_json::Value = serde_json::from_str(&Tables::built_in().to_json()).unwrap();
    json["scramblingSeq"].as_array_mut().unwrap().reverse();
    let other = Tables::from_json(json.to_string().as_bytes()).unwrap();
    let ivs = IvsModem::new(other, IvsSettings::default(), MSD);
    let mut call = Call::new(ivs, psap(), line(1.0), line(1.0));
    call.psap.request_msd();
    call.run(23);
    assert_eq!(call.count(PsapEvent::Restarted(RestartCause::VersionsExhausted)), 1);
    let sync = PsapEvent::UplinkSync { modulation: Modulation::Robust, polarity: Polarity::Normal };
    assert_eq!(call.count(sync), 1);
    assert_eq!(call.count(PsapEvent::GaveUp(PsapFailure::NotDecoded)), 1);
    let expected = [
        IvsEvent::Transmitting(Modulation::Fast),
        IvsEvent::Transmitting(Modulation::Robust),
        IvsEvent::Failed(IvsFailure::NoAck),
    ];
    assert_eq!((&call.vehicle()[1..], call.msds().len()), (&expected[..], 0));
}

#[test]
fn a_dead_uplink_times_out() {
    let mut settings = PsapSettings::default();
    settings.timeout = Duration::from_secs(4);
    let psap = PsapModem::new(Tables::built_in(), settings);
    let mut call = Call::new(ivs(), psap, broken_line(0..usize::MAX), line(1.0));
    call.psap.request_msd();
    call.run(5);
    assert_eq!(call.count(PsapEvent::Sent(Feedback::Start)), 10);
    let last = call.psap_events.last().unwrap();
    assert_eq!((last.sample, &last.event), (32_000, &PsapEvent::GaveUp(PsapFailure::NoUplink)));
    assert!(!call.psap.is_sending());
}

#[test]
fn a_missed_synchronisation_frame_is_sent_again() {
    let mut call = Call::new(ivs(), psap(), broken_line(0..100), line(1.0));
    call.psap.request_msd();
    call.run_until_msd();
    assert_eq!(call.vehicle()[1..], [Modulation::Fast; 2].map(IvsEvent::Transmitting));
}

#[test]
fn neither_modem_answers_its_own_echo() {
    let (mut ivs, mut asking, mut acknowledging) = (ivs(), psap(), psap());
    ivs.push();
    for _ in 0..200 {
        let up = ivs.transmit();
        ivs.receive(&up.unwrap_or([0; 160]));
    }
    assert!(std::iter::from_fn(|| ivs.poll_event()).all(|at| at.event == IvsEvent::SendSent));

    asking.request_msd();
    acknowledging.send_higher_layer_ack(HigherLayerAck::new(15).unwrap());
    for mut psap in [asking, acknowledging] {
        for _ in 0..100 {
            let down = psap.transmit();
            psap.receive(&down.unwrap());
        }
        let mut events = std::iter::from_fn(|| psap.poll_event());
        assert!(events.all(|at| matches!(at.event, PsapEvent::Sent(_))));
    }
}

#[test]
fn noise_and_rails_are_no_message_and_a_clipped_call_works_after_them() {
    // What becomes of a sample of full-scale noise.
    let shapes: [fn(i16) -> i16; 5] =
        [|it| it, |it| it >> 12, |it| it.saturating_mul(i16::MAX), |_| i16::MIN, |_| i16::MAX];
    let random = &mut ChaCha8Rng::seed_from_u64(1);
    let mut call = Call::new(ivs(), psap(), line(3.0), line(3.0));
    for shape in shapes {
        for _ in 0..100 {
            let audio = std::array::from_fn(|_| shape(random.random()));
            call.psap.receive(&audio);
            call.ivs.receive(&audio);
        }
    }
    assert_eq!((call.psap.poll_event(), call.ivs.poll_event()), (None, None));
    call.ivs.push();
    call.run(8);
    assert_eq!(Vec::from_iter(call.msds().iter().map(|msd| msd.bytes)), [MSD]);
    assert!(call.vehicle().contains(&IvsEvent::LinkAck));
}

#[test]
fn a_rendered_uplink_has_eight_versions() {
    let len = |modulation| render_uplink(&Tables::built_in(), &MSD, modulation).len();
    assert_eq!(len(Modulation::Fast), 8 * (260 + 8 * 1320));
    assert_eq!(len(Modulation::Robust), 8 * (260 + 8 * 2320));
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(12))]
    #[test]
    fn recordings_give_up_their_msds(
        msds: [MsdBytes; 2],
        noise in prop::collection::vec(any::<i16>(), 0..4000),
        gain in prop_oneof![0.01f32..4.0, -4.0f32..-0.01],
        block in 1..5000usize,
    ) {
        let mut ivs = ivs();
        ivs.push();
        let mut audio = noise;
        audio.extend(std::iter::from_fn(|| ivs.transmit()).flatten());
        let first_start = audio.len() as u64;
        audio.extend(render_uplink(&Tables::built_in(), &msds[0], Modulation::Robust));
        // The recording ends with the last sample of the first version's data.
        audio.extend(&render_uplink(&Tables::built_in(), &msds[1], Modulation::Fast)[..72 * 160]);
        audio.iter_mut().for_each(|sample| *sample = (f32::from(*sample) * gain) as i16);

        let mut finder = MsdFinder::new(Tables::built_in());
        let mut found: Vec<_> = audio.chunks(block).flat_map(|block| finder.push(block)).collect();
        found.extend(finder.finish());
        prop_assert_eq!(Vec::from_iter(found.iter().map(|msd| msd.bytes)), msds);
        prop_assert_eq!((found[0].started_at, found[0].modulation), (first_start, Modulation::Robust));
        prop_assert!((2440..2460).contains(&found[0].transfer_time.as_millis()));
    }
}
