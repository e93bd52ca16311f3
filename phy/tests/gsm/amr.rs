//! TCH/AFS: its modes, and the in-band signalling that moves between them.

use ecallbox_phy::gsm::{Speech, SpeechReport};
use ecallbox_types::gsm::{AmrContent, AmrMode, ChannelMode, CodecSet, Link};
use num_complex::Complex32;

use crate::support::{A53, Bench, amr_of, tch};

/// 4.75, 5.9, 7.4 and 12.2, starting at 5.9.
pub(crate) fn four_modes() -> ChannelMode {
    ChannelMode::SpeechAmr(CodecSet::new(0b1001_0101, None).unwrap())
}

/// A call with A5/3, past its first frames.
pub(crate) fn call(mode: ChannelMode, eb_n0_db: f32) -> Bench {
    let mut bench = Bench::new(1, eb_n0_db).synchronised();
    bench.activate(tch(2), mode, Some(A53));
    bench.run(26);
    bench
}

/// The number of its mode, if it is the speech that was sent.
pub(crate) fn mode_of(report: &SpeechReport) -> Option<u8> {
    let frame = report.speech.amr()?;
    let AmrContent::Speech(mode) = frame.content() else { return None };
    (frame == amr_of(report.frame, mode)).then_some(mode.get())
}

#[test]
fn every_mode_crosses_the_air_beside_the_facch() {
    for mode in AmrMode::ALL {
        let mut bench = call(ChannelMode::SpeechAmr(CodecSet::only(mode)), 8.0);
        bench.network.blocks.push_back([7; 23]);
        bench.module.blocks.push_back([7; 23]);
        let heard = bench.run(52);
        for (speech, blocks) in heard.speech().iter().zip(heard.blocks()) {
            let facch: Vec<_> = blocks.iter().filter(|it| it.link == Link::Main).collect();
            assert_eq!(facch.iter().map(|it| it.block).collect::<Vec<_>>(), [Some([7; 23])]);
            let (stolen, rest): (Vec<&SpeechReport>, _) =
                speech.iter().partition(|it| it.frame == facch[0].frame);
            assert_eq!((stolen[0].speech, rest.len()), (Speech::Stolen, 11), "{mode}");
            assert!(rest.into_iter().all(|it| mode_of(it) == Some(mode.get())), "{mode}");
        }
    }
}

/// Each mode in turn, with the frame in which it began.
fn changes(speech: &[SpeechReport]) -> Vec<(u8, u32)> {
    let mut modes: Vec<_> =
        speech.iter().map(|it| (mode_of(it).unwrap(), it.frame.get())).collect();
    modes.dedup_by_key(|it| it.0);
    modes
}

#[test]
fn each_end_follows_the_other_by_single_steps_in_its_own_phase() {
    let mut bench = call(four_modes(), 12.0);
    bench.cell.command_amr_mode(tch(2), AmrMode::MAX);
    bench.mobile.request_amr_mode(AmrMode::ALL[0]);
    // Not in the set.
    bench.cell.command_amr_mode(tch(2), AmrMode::ALL[6]);
    let speech = bench.run(78).speech();
    let expected: [(&[u8], _, _); 2] = [(&[2, 4, 7], [0, 8, 17], 0), (&[2, 0], [4, 13, 21], 7)];
    for (speech, (modes, phase, requested)) in speech.iter().zip(expected) {
        let changes = changes(speech);
        assert_eq!(changes.iter().map(|it| it.0).collect::<Vec<_>>(), modes);
        assert!(changes[1..].iter().all(|it| phase.contains(&(it.1 % 26))), "{changes:?}");
        assert_eq!(speech.last().unwrap().requested, AmrMode::new(requested));
    }
}

#[test]
fn a_lost_mode_indication_costs_no_further_frame() {
    let mut bench = call(four_modes(), 15.0);
    bench.cell.command_amr_mode(tch(2), AmrMode::MAX);
    bench.up.paths[0].1 = Complex32::ZERO;
    bench.run(52 + 4);
    bench.up.paths[0].1 = Complex32::ONE;
    let speech = &bench.run(26).speech()[0];
    let whole: Vec<_> = speech.iter().skip_while(|it| it.frame.get() % 26 != 4).collect();
    assert!(whole.len() >= 3 && whole.into_iter().all(|it| mode_of(it) == Some(7)), "{speech:?}");
}

#[test]
fn neither_noise_nor_a_wrong_key_passes_as_amr() {
    let mut bench = call(four_modes(), 20.0);
    bench.mobile.set_cipher(None);
    bench.up.paths[0].1 = Complex32::ZERO;
    bench.run(13);
    for (speech, verdict) in bench.run(1300).speech().iter().zip([Speech::Silent, Speech::Bad]) {
        assert_eq!(speech.len(), 300);
        assert!(speech.iter().all(|it| (it.speech, it.requested) == (verdict, AmrMode::new(2))));
    }
}
