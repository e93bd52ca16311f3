//! Recordings and the radio that is made of them.

use std::fs;

use ecallbox_hardware::recording::{Format, Reader, Writer};
use ecallbox_hardware::{FileRadio, Radio, RadioError};
use ecallbox_types::SampleRate;
use num_complex::Complex32;
use proptest::prelude::*;

#[test]
fn sigmf_opens_by_either_file_or_their_stem() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let mut writer = Writer::create(&path("a.1.sigmf-data"), SampleRate::GSM, 939_000_000).unwrap();
    writer.write(&[Complex32::I]).unwrap();
    for name in ["a.1.sigmf-data", "a.1.sigmf-meta", "a.1"] {
        let reader = Reader::open(&path(name), None, None).unwrap();
        assert!((reader.rate_hz() - SampleRate::GSM.hz()).abs() < 1e-6);
        assert_eq!(reader.frequency_hz(), Some(939e6));
    }
}

#[test]
fn a_gap_reads_as_silence_in_every_format() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["a.cf32", "a.ci16", "a.ci8", "a.cu8"] {
        let path = folder.path().join(name);
        let mut writer = Writer::create(&path, SampleRate::GSM, 939_000_000).unwrap();
        writer.skip(3).unwrap();
        writer.write(&[Complex32::new(0.5, 0.0)]).unwrap();
        let mut samples = [Complex32::ONE; 4];
        Reader::open(&path, Some(1e6), None).unwrap().read(&mut samples).unwrap();
        assert!(samples[..3].iter().all(|sample| sample.norm() < 0.01), "{name}: {samples:?}");
        assert!((samples[3].re - 0.5).abs() < 0.01, "{name}: {samples:?}");
    }
}

#[test]
fn an_unreadable_recording_names_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("raw.bin"), [0; 64]).unwrap();
    fs::write(path("empty.cf32"), [0; 3]).unwrap();
    fs::write(path("broken.sigmf-meta"), "{").unwrap();
    fs::write(path("real.sigmf-meta"), r#"{"global": {"core:datatype": "rf32_le"}}"#).unwrap();
    fs::write(path("alone.sigmf-meta"), r#"{"global": {"core:datatype": "cf32_le"}}"#).unwrap();
    for (name, rate, format, cause) in [
        ("raw.bin", Some(1e6), None, "give --format"),
        ("raw.bin", None, Some(Format::Ci16), "give --rate"),
        ("raw.bin", Some(-1.0), Some(Format::Ci16), "not a sample rate"),
        ("empty.cf32", Some(1e6), None, "holds no sample"),
        ("broken.sigmf-meta", None, None, "not SigMF metadata"),
        ("real.sigmf-meta", None, None, "\"rf32_le\" is not one of"),
        ("alone.sigmf-meta", None, None, "alone.sigmf-data: "),
    ] {
        let error = Reader::open(&path(name), rate, format).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_file_radio_replays_what_another_wrote_at_its_time() {
    let folder = tempfile::tempdir().unwrap();
    let (first, second) = (folder.path().join("a.cf32"), folder.path().join("b.cf32"));
    let mut radio = FileRadio::open(&first, None, SampleRate::GSM, 0).unwrap();
    radio.transmit(2000, &[Complex32::ONE; 10]).unwrap();
    radio.transmit(2005, &[Complex32::I; 10]).unwrap();
    assert_eq!(radio.slips(), 1);

    assert!(
        FileRadio::open(&first, Some(&folder.path().join("./a.cf32")), SampleRate::GSM, 0).is_err()
    );
    let mut radio = FileRadio::open(&second, Some(&first), SampleRate::GSM, 0).unwrap();
    let mut block = [Complex32::ZERO; 2000];
    assert_eq!(radio.receive(&mut block).unwrap(), 0);
    assert_eq!(radio.receive(&mut block).unwrap(), 2000);
    assert_eq!([block[9], block[14], block[15]], [Complex32::ONE, Complex32::I, Complex32::ZERO]);
    assert!(matches!(radio.receive(&mut block), Err(RadioError::Ended)));
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(32))]
    #[test]
    fn every_format_round_trips(values in prop::collection::vec((-0.99f32..0.99, -0.99f32..0.99), 1..50)) {
        let folder = tempfile::tempdir().unwrap();
        let samples: Vec<_> = values.iter().map(|&(i, q)| Complex32::new(i, q)).collect();
        for (name, tolerance) in [("a.cf32", 0.0), ("a.ci16", 3e-5), ("a.ci8", 6e-3), ("a.cu8", 6e-3)] {
            let path = folder.path().join(name);
            Writer::create(&path, SampleRate::GSM, 0).unwrap().write(&samples).unwrap();
            let mut read = [Complex32::ZERO; 64];
            let count = Reader::open(&path, Some(1e6), None).unwrap().read(&mut read).unwrap();
            prop_assert_eq!(count, samples.len());
            prop_assert!(samples.iter().zip(read).all(|(wrote, read)| (wrote - read).norm() <= tolerance));
        }
    }
}
