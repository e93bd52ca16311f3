//! Imports of files that are generated here: nothing in them comes from TS 26.268.

use std::io::{Cursor, Write};

use proptest::prelude::*;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use zip::write::SimpleFileOptions;

use super::*;
use crate::inband::format::{FRAGMENT, FRAGMENT_PULSES, SYNC_FRAME};
use crate::inband::waveform::Player;
use crate::inband::{
    IvsEvent, IvsModem, MsdBytes, MsdFinder, PsapEvent, PsapModem, ReceivedMsd, coding,
    render_uplink,
};
use crate::msd::Msd;
use crate::psap::Delivery;

/// Arrays whose three stand-ins are replaced by others.
fn foreign() -> Arrays {
    let random = &mut ChaCha8Rng::seed_from_u64(26268);
    let mut arrays = built_in::arrays();
    arrays.scrambling.fill_with(|| random.random_range(0..=1));
    arrays.interleaver.shuffle(random);
    arrays.versions.chunks_mut(VERSION_BITS).for_each(|version| version.shuffle(random));
    arrays
}

fn c_file(arrays: &Arrays) -> String {
    let mut text = String::from(
        "/* const Int16 scramblingSeq[2] = { 7, 7 }; \u{a9} */\r\n#include \"ecall_defines.h\"\r\n\
         #define TWO \\\r\n  interleaverSeq[1] = { 2 };\r\nconst char *home = \"http://a /* b\";\r\n\
         extern const Int16 syncFrame[SIZE];\r\nconst Int16 dlPcmDataMatch[1] = { 1 };\r\n\
         const Int16 old_syncFrame[4 / 2] = { 1, 2 };\r\n",
    );
    for (name, values) in arrays.named() {
        let list = |row: &[i16]| row.iter().map(|value| format!(" {value},")).collect::<String>();
        let rows = [(VERSION_MAP.name, VERSION_BITS), (WORDS.name, WORD)];
        text += &match rows.iter().find(|row| row.0 == name) {
            None => {
                format!("const Int16 {name}[SIZE + 1] =\r\n{{{} // 1, 2\r\n}};\r\n", list(values))
            }
            Some(&(_, len)) => {
                let rows =
                    values.chunks(len).map(|row| format!("{{ /* 0; */{} }},\r\n", list(row)));
                format!("const Int16 {name} [ROWS][A*B] = {{\r\n{}}};\r\n", String::from_iter(rows))
            }
        };
    }
    text
}

fn zip(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in entries {
        writer.start_file(*name, SimpleFileOptions::default()).unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn import(arrays: &Arrays) -> Tables {
    Tables::import(c_file(arrays).as_bytes()).unwrap()
}

fn error(bytes: impl AsRef<[u8]>) -> String {
    Tables::import(bytes.as_ref()).unwrap_err().to_string()
}

fn find(tables: &Tables, audio: &[i16]) -> Vec<ReceivedMsd> {
    let mut finder = MsdFinder::new(tables.clone());
    [finder.push(audio), finder.finish()].concat()
}

const MSD: MsdBytes = [0xa6; 140];

#[test]
fn the_stand_ins_never_change() {
    // Saved calls of the virtual module must decode in later releases.
    let arrays = built_in::arrays();
    let values = arrays.named().into_iter().take(3).flat_map(|(_, values)| values);
    let digest = values.fold(0u64, |sum, &value| (sum * 31 + value as u64) % 1_000_000_007);
    assert_eq!(digest, 892_829_791);
    assert!(!Tables::built_in().is_imported());
}

#[test]
fn the_c_file_is_found_bare_zipped_and_zipped_twice() {
    let source = c_file(&foreign());
    let inner = zip(&[("ecall/ecall_rom.h", b"//"), ("ecall\\ECALL_ROM.C", source.as_bytes())]);
    let other = zip(&[("notes.txt", b"none")]);
    let outer = zip(&[("text.doc", b"x"), ("._a.zip", b"x"), ("a.zip", &other), ("b.ZIP", &inner)]);
    for bytes in [source.as_bytes(), &inner, &outer] {
        let tables = Tables::import(bytes).unwrap();
        assert!(tables.is_imported() && tables.0.arrays == foreign());
        assert_eq!(tables.differences(), [""; 0]);
    }
}

#[test]
fn integers_are_read_as_c_reads_them() {
    let source = Source::new(b"a[] = {+1, - 2, 0x1F, 010, 0, 0xFFFF, 7u, -32768};");
    assert_eq!(source.array("a"), Ok(Some(vec![1, -2, 31, 8, 0, -1, 7, -32768])));
}

#[test]
fn wrong_tables_are_refused_with_their_cause() {
    type Damage = fn(&mut Arrays);
    let cases: [(Damage, &str); 8] = [
        (|a| a.scrambling.truncate(1000), "scramblingSeq has 1000 values, not 1148"),
        (|a| a.scrambling[5] = 2, "scramblingSeq has 2 at index 5, outside 0 to 1"),
        (|a| a.interleaver.fill(0), "interleaverSeq is no permutation: it lacks 1"),
        (|a| a.versions[9] = 3456, "redVerIndex has 3456 at index 9, outside 0 to 3455"),
        (|a| a.versions.fill(4), "redVerIndex picks only 1 different bits"),
        (|a| a.crc[28] = 0, "crcPolynomial must begin and end with 1"),
        (|a| a.fast_pulse[0] = i16::MIN, "m4smp_ulPulse has -32768 at index 0"),
        (|a| a.words[WORD..2 * WORD].fill(0), "dlPcmData holds a flat line"),
    ];
    for (damage, expected) in cases {
        let mut arrays = foreign();
        damage(&mut arrays);
        let message = error(c_file(&arrays));
        assert!(message.contains(expected), "{message}");
    }
    let good = c_file(&foreign());
    assert!(error(good.replace("m8smp", "m9smp")).contains("m8smp_ulPulse is missing"));
    assert!(error(good.replace(" -200,", " PEAK,")).contains("has `PEAK` at index 4"));
    assert!(error(good.repeat(2)).contains("scramblingSeq is defined more than once"));
    assert!(error(&good[..good.len() - 99]).contains("dlPcmData is cut short"));
    assert_eq!(Tables::import(b"int main;"), Err(TablesError::NotFound));
}

#[test]
fn hostile_and_broken_zips_are_refused() {
    let good = zip(&[("ecall_rom.c", c_file(&foreign()).as_bytes())]);
    assert!(error(&good[..good.len() / 2]).contains("cannot read the zip"));
    let mut damaged = good.clone();
    damaged[good.len() / 2] ^= 0x55;
    assert!(error(damaged).contains("cannot read the zip"));
    assert_eq!(Tables::import(&zip(&[("a.c", b"")])), Err(TablesError::NotFound));

    let nested = (0..3).fold(good, |inner, _| zip(&[("a.zip", &inner)]));
    let half = vec![0; Tables::MAX_IMPORT_BYTES / 2 + 1];
    let bomb = zip(&[("a.zip", &half), ("b.zip", &half)]);
    for bytes in [nested, bomb, half.repeat(2)] {
        assert_eq!(Tables::import(&bytes), Err(TablesError::TooLarge));
    }
}

#[test]
fn differences_are_reported() {
    let mut arrays = built_in::arrays();
    arrays.interleaver.reverse();
    arrays.versions.rotate_left(VERSION_BITS);
    arrays.crc.reverse();
    arrays.sync[40] = 9;
    arrays.fast_pulse[9] = 14000;
    let expected = [
        "scramblingSeq is ecallbox's stand-in",
        "syncFrame differs from the built-in one in 1 of 1600 values, first at index 40",
        "m4smp_ulPulse differs from the built-in one in 1 of 16 values, first at index 9 (14000, built in 15000)",
        "syncFrame is no train of 69 pulses",
        "redVerIndex does not put all data bits into the first version",
    ];
    let lines = import(&arrays).differences();
    assert_eq!(lines.len(), expected.len(), "{lines:?}");
    for (line, start) in lines.iter().zip(expected) {
        assert!(line.starts_with(start), "{line}");
    }
}

#[test]
fn the_stored_form_is_read_back_and_checked() {
    for tables in [Tables::built_in(), import(&foreign())] {
        assert_eq!(Tables::from_json(tables.to_json().as_bytes()), Ok(tables));
    }
    let json = import(&foreign()).to_json();
    let error = |json: &str| Tables::from_json(json.as_bytes()).unwrap_err().to_string();
    assert!(error(&json.replace("\"format\":1", "\"format\":2")).contains("have format 2"));
    assert!(error(&json.replace("15000", "1,5")).contains("m4smp_ulPulse has 17 values"));
    assert!(error(&json[..500]).contains("are damaged"));
    assert!(error("[]").contains("no format number"));
}

#[test]
fn a_call_works_with_tables_that_all_differ() {
    let mut arrays = foreign();
    arrays.crc[7] ^= 1;
    arrays.sync[32..].rotate_left(30);
    arrays.fast_pulse.rotate_left(2);
    arrays.words.rotate_left(WORD + 6);
    let tables = import(&arrays);
    let mut ivs = IvsModem::new(tables.clone(), Default::default(), MSD);
    let mut psap = PsapModem::new(tables, Default::default());
    psap.request_msd();
    for _ in 0..200 {
        let uplink = ivs.transmit().unwrap_or([0; 160]);
        ivs.receive(&psap.transmit().unwrap_or([0; 160]));
        psap.receive(&uplink);
    }
    let mut heard = std::iter::from_fn(|| psap.poll_event());
    assert!(heard.any(|at| matches!(at.event, PsapEvent::Msd(msd) if msd.bytes == MSD)));
    assert!(std::iter::from_fn(|| ivs.poll_event()).any(|at| at.event == IvsEvent::LinkAck));
}

#[test]
fn the_stand_ins_do_not_decode_other_tables() {
    let audio = render_uplink(&import(&foreign()), &MSD, Modulation::Fast);
    assert_eq!(find(&Tables::built_in(), &audio), []);
}

/// The first three versions, with a field of each that holds data bits blanked: only the turbo
/// decoder can restore those.
fn punctured_uplink(tables: &Tables, convention: Convention) -> Vec<i16> {
    let mut player = Player::default();
    player.play_msd(tables, Modulation::Fast, &coding::encode(tables, convention, &MSD));
    let mut audio = player.into_samples();
    for field in [1, 7] {
        audio[SYNC_FRAME..][Modulation::Fast.field(field)].fill(0);
    }
    audio.truncate(SYNC_FRAME + 3 * Modulation::Fast.version_len());
    audio
}

#[test]
fn every_convention_of_a_sender_is_found() {
    let mut multiplexed = foreign();
    let positions: Vec<_> =
        Layout::Standard.positions().zip(Layout::Multiplexed.positions()).collect();
    for pick in &mut multiplexed.versions {
        let moved = positions.iter().find(|(from, _)| *from == Some(*pick as usize));
        *pick = moved.unwrap().1.unwrap() as i16;
    }
    for (tables, count) in [(import(&foreign()), 24), (import(&multiplexed), 8)] {
        assert_eq!(tables.conventions().len(), count);
        for &convention in tables.conventions() {
            let found = find(&tables, &punctured_uplink(&tables, convention));
            assert!(matches!(&found[..], [msd] if msd.bytes == MSD), "{convention:?}");
        }
    }
}

#[test]
fn every_reading_of_the_crc_is_accepted() {
    let tables = import(&foreign());
    for &crc in tables.crcs() {
        let mut sender = import(&foreign());
        Arc::get_mut(&mut sender.0).unwrap().crcs = vec![crc];
        let found = find(&tables, &render_uplink(&sender, &MSD, Modulation::Fast));
        assert!(matches!(&found[..], [msd] if msd.bytes == MSD), "{crc:?}");
    }
}

#[test]
fn a_valid_msd_tells_the_order_of_the_bits_in_a_byte() {
    let bytes = Msd::new("WM9VDSVDSYA123456".parse().unwrap()).encode_padded().unwrap();
    let reversed = bytes.map(u8::reverse_bits);
    let received = |tables: &Tables, sent| {
        let found = find(tables, &render_uplink(tables, sent, Modulation::Fast));
        let delivery = Delivery::from(found[0].clone());
        assert_eq!(delivery.to_string().contains("least significant"), found[0].bits_reversed);
        assert_eq!(json!(delivery)["bits_reversed"], found[0].bits_reversed);
        (found[0].bytes, found[0].bits_reversed)
    };
    assert_eq!(received(&import(&foreign()), &bytes), (bytes, false));
    assert_eq!(received(&import(&foreign()), &reversed), (bytes, true));
    assert_eq!(received(&Tables::built_in(), &reversed), (reversed, false));
}

#[test]
fn a_fragment_may_have_its_silence_last() {
    let tables = import(&foreign());
    let mut audio = punctured_uplink(&tables, tables.conventions()[0]);
    for field in 0..9 {
        let fragment = &mut audio[SYNC_FRAME + Modulation::Fast.field(field).end..][..FRAGMENT];
        fragment.rotate_left(FRAGMENT - FRAGMENT_PULSES);
    }
    assert!(matches!(&find(&tables, &audio)[..], [msd] if msd.bytes == MSD));
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(256))]
    #[test]
    fn scraps_of_c_are_no_tables(text in r#"(syncFrame|\[N\]|[={};,"/*#\\\n 0x1é-]){0,40}"#) {
        prop_assert!(Tables::import(text.as_bytes()).is_err());
    }

    #[test]
    fn a_damaged_zip_never_yields_other_tables(at: prop::sample::Index, flip in 1..=255u8) {
        static ZIP: LazyLock<Vec<u8>> = LazyLock::new(|| zip(&[("ecall_rom.c", c_file(&foreign()).as_bytes())]));
        let mut bytes = ZIP.clone();
        // The headers are at the two ends.
        let at = (at.index(200) + bytes.len() - 100) % bytes.len();
        bytes[at] ^= flip;
        prop_assert!(Tables::import(&bytes).ok().is_none_or(|tables| tables.0.arrays == foreign()));
    }
}
