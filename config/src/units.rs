//! Quantities written with their units.

use std::time::Duration;

/// Each unit's spellings, the usual one first, and its size in nanoseconds.
const DURATION_UNITS: [(&[&str], f64); 6] = [
    (&["h", "hr", "hrs", "hour", "hours"], 3600e9),
    (&["min", "mins", "minute", "minutes"], 60e9),
    (&["s", "sec", "secs", "second", "seconds"], 1e9),
    (&["ms", "msec"], 1e6),
    (&["us", "usec", "µs", "μs"], 1e3),
    (&["ns"], 1.0),
];

const FREQUENCY_UNITS: [(&[&str], f64); 4] =
    [(&["hz", ""], 1.0), (&["khz"], 1e3), (&["mhz", "msps", "ms/s"], 1e6), (&["ghz"], 1e9)];

pub(crate) const COMMA: &str = "a comma may mean decimals or thousands; write 1.5 or 1500";

const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);

/// A finite number in decimal, or a whole one in hex after `0x`; `None` for anything else.
pub(crate) fn number(text: &str) -> Result<Option<f64>, String> {
    let plain = text.trim().to_lowercase().replace(['−', '–'], "-");
    if plain.contains(',') && plain.replace(',', "").parse::<f64>().is_ok() {
        return Err(format!("{:?}: {COMMA}", text.trim()));
    }
    Ok(match plain.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).ok().map(f64::from),
        None => plain.parse().ok().filter(|value: &f64| value.is_finite()),
    })
}

fn quantity(text: &str, units: &[(&[&str], f64)]) -> Result<Option<f64>, String> {
    let count = text.trim_end().trim_end_matches(|c: char| c.is_alphabetic() || c == '/');
    let unit = text[count.len()..].trim_end().to_lowercase();
    let size = units.iter().find(|(names, _)| names.contains(&unit.as_str())).map(|unit| unit.1);
    let count = number(count).map_err(|_| format!("{text:?}: {COMMA}"))?;
    Ok(count.zip(size).map(|(count, size)| count * size).filter(|value| value.is_finite()))
}

/// Reads `"8 us"`, `"2.5 s"`, `"24 min"` or `"12 h"`. A bare number is refused: its unit would be
/// a guess.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let nanos = quantity(text, &DURATION_UNITS)?.ok_or_else(|| {
        format!("{text:?} is not a duration; write a number and us, ms, s, min or h, as \"24 min\"")
    })?;
    if (0.0..=LONGEST.as_nanos() as f64).contains(&nanos) {
        Ok(Duration::from_nanos(nanos.round() as u64))
    } else {
        Err(format!("{text:?} is out of range; a duration lies between 0 s and a year"))
    }
}

/// Writes a duration in the largest unit that leaves a whole number.
pub fn format_duration(duration: Duration) -> String {
    let nanos = duration.as_nanos();
    DURATION_UNITS
        .iter()
        .map(|(names, size)| (names[0], *size as u128))
        .find(|(_, size)| nanos > 0 && nanos.is_multiple_of(*size))
        .map_or("0 s".to_owned(), |(name, size)| format!("{} {name}", nanos / size))
}

pub(crate) fn with_unit<S: serde::Serializer>(
    duration: &Duration,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&format_duration(*duration))
}

/// Reads `"1.5 kHz"`, or a bare number of hertz.
pub fn parse_frequency(text: &str) -> Result<f64, String> {
    quantity(text, &FREQUENCY_UNITS)?.ok_or_else(|| {
        format!("{text:?} is not a frequency; write a number and Hz, kHz or MHz, as \"1.5 kHz\"")
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_units_and_refuses_guesses() {
        assert_eq!(parse_duration("1.5H"), Ok(Duration::from_secs(5400)));
        assert_eq!(parse_duration(" 8 µs "), Ok(Duration::from_micros(8)));
        assert_eq!(parse_frequency("-1.5 kHz"), Ok(-1500.0));
        assert_eq!(parse_frequency("2e3"), Ok(2000.0));
        for wrong in ["60", "5 m", "-1 s", "1e30 h", "nan s", "1,5 s", ""] {
            assert!(parse_duration(wrong).is_err(), "{wrong}");
        }
    }

    proptest! {
        #![proptest_config(ecallbox_testkit::seeded(256))]
        #[test]
        fn durations_round_trip(count in 0..100_000u64, scale in 0..10u32) {
            let duration = Duration::from_nanos(count * 10u64.pow(scale));
            prop_assert_eq!(parse_duration(&format_duration(duration)), Ok(duration));
        }

        #[test]
        fn any_text_is_read_or_quoted(text in "\\PC{0,12}") {
            if let Err(error) = parse_duration(&text) {
                let quoted = format!("{text:?}");
                prop_assert!(error.starts_with(&quoted));
            }
        }
    }
}
