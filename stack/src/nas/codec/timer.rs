//! Timer values: three bits of unit and five of count (TS 24.008 10.5.7.3 to 10.5.7.4a).

use std::time::Duration;

use serde::{Serialize, Serializer};
use serde_json::json;

use crate::ie::wrappers;

macro_rules! timers {
    ($($(#[$meta:meta])* $name:ident $units:expr;)+) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name(u8);

        impl $name {
            /// The timer does not run.
            pub(crate) const DEACTIVATED: Self = Self(0xe0);
            /// The seconds that each unit stands for.
            const UNITS: [u64; 7] = $units;

            /// `None` unless `duration` is from 0 to 31 of one of the units.
            pub fn new(duration: Duration) -> Option<Self> {
                (0..Self::DEACTIVATED.0).map(Self).find(|timer| timer.duration() == Some(duration))
            }

            /// `None` if it is deactivated.
            pub fn duration(self) -> Option<Duration> {
                let unit = Self::UNITS.get(usize::from(self.0 >> 5))?;
                Some(Duration::from_secs(unit * u64::from(self.0 & 0x1f)))
            }
        }

        wrappers!($name);

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                match self.duration() {
                    Some(duration) => json!({"seconds": duration.as_secs()}).serialize(serializer),
                    None => serializer.serialize_str("deactivated"),
                }
            }
        }
    )+};
}

timers! {
    /// GPRS timer and GPRS timer 2, in units of 2 seconds, 1 minute or 6 minutes.
    GprsTimer [2, 60, 360, 60, 60, 60, 60];
    /// GPRS timer 3, in units of 2 or 30 seconds, 1 or 10 minutes, or 1, 10 or 320 hours.
    ExtendedTimer [600, 3600, 36_000, 2, 30, 60, 320 * 3600];
}
