//! How a virtual module is built, and what card is in it.

use std::time::Duration;

use ecallbox_config::{Breakdown, Fallback, GsmCodec, ImsDuringFallback, ImsSettings};
use ecallbox_ecall::inband::Tables;
use ecallbox_ecall::msd::{Delta, Msd, Position, Propulsion};
use ecallbox_types::gsm::{Arfcn, Band};
use ecallbox_types::lte::{Bandwidth, Earfcn};
use ecallbox_types::{Credentials, Imei, Imsi, Plmn, SampleRate, Subscription};

use crate::habits::Habits;
use crate::{Fault, GprsSettings, LteSettings};

/// What the samples at the module's antenna carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stream {
    /// A GSM carrier at their centre, at [`SampleRate::GSM`].
    Gsm,
    /// An LTE carrier at their centre, at its standard rate.
    Lte {
        /// Its channel.
        earfcn: Earfcn,
        /// Its width.
        bandwidth: Bandwidth,
    },
    /// An LTE carrier at their centre, and room for GSM beside it.
    Both {
        /// The LTE channel.
        earfcn: Earfcn,
        /// Its width.
        bandwidth: Bandwidth,
        /// Where the module looks for GSM until LTE names a channel.
        arfcn: Arfcn,
        /// Their rate.
        rate: SampleRate,
    },
}

impl Stream {
    /// Its sample rate.
    pub fn sample_rate(self) -> SampleRate {
        match self {
            Self::Gsm => SampleRate::GSM,
            Self::Lte { bandwidth, .. } => bandwidth.sample_rate(),
            Self::Both { rate, .. } => rate,
        }
    }
}

/// The card.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct UsimSettings {
    /// Whose it is. The last digit is also its access class.
    pub imsi: Imsi,
    /// Its algorithm and keys.
    pub credentials: Credentials,
    /// What it allows.
    pub subscription: Subscription,
    /// The sequence number up to which it has been used. Default 0.
    pub sqn: u64,
    /// What a test eCall dials. Default 123456.
    pub test_number: String,
    /// Where it goes over IMS. Default none, which means the number.
    pub test_uri: Option<String>,
    /// The networks in which it gets limited service at most. Default none.
    pub forbidden_plmns: Vec<Plmn>,
    /// Its own emergency numbers (EF-ECC). Default none.
    pub emergency_numbers: Vec<String>,
}

impl UsimSettings {
    /// A card that has never been used.
    pub fn new(imsi: Imsi, credentials: Credentials, subscription: Subscription) -> Self {
        Self {
            imsi,
            credentials,
            subscription,
            sqn: 0,
            test_number: "123456".into(),
            test_uri: None,
            forbidden_plmns: Vec::new(),
            emergency_numbers: Vec::new(),
        }
    }
}

/// Everything that a virtual module knows before it is switched on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// For all that it draws at random. Default 0.
    pub seed: u64,
    /// What its antenna carries. Default GSM.
    pub stream: Stream,
    /// Its GSM band.
    pub band: Band,
    /// Its codecs on GSM, the best liked first. Default AMR, then full rate.
    pub gsm_codecs: Vec<GsmCodec>,
    /// How it behaves on GPRS.
    pub gprs: GprsSettings,
    /// How it behaves on LTE.
    pub lte: LteSettings,
    /// How it behaves in IMS.
    pub ims: ImsSettings,
    /// Its identity. Default 001010000000008, in the range for test devices.
    pub imei: Imei,
    /// Its card, if it has one.
    pub usim: Option<UsimSettings>,
    /// How long an eCall-only module stays registered after an emergency call. Default 60 minutes.
    pub t3242: Duration,
    /// The same after a test or reconfiguration call. Default 60 minutes.
    pub(crate) t3243: Duration,
    /// As `t3242`, on LTE. Default 12 hours.
    pub t3444: Duration,
    /// The same after a test or reconfiguration call. Default 12 hours.
    pub t3445: Duration,
    /// How it leaves LTE for a call on GSM.
    pub fallback: Fallback,
    /// Whether it then updates its location before the call, or after it (the default).
    pub update_before_cs_call: bool,
    /// What it does about its IMS registration meanwhile.
    pub ims_during_fallback: ImsDuringFallback,
    /// Whether it tries GSM first where TS 23.167 table H.2 leaves the choice. Default false.
    pub cs_first_in_row_d: bool,
    /// How late its periodic updates are, as a percentage of T3212, T3312 or T3412; early if
    /// negative. A value that leaves no period counts as 0, the default.
    pub periodic_update_delay: f64,
    /// Whether an eCall-only module registers before an emergency call (the default), or after it.
    pub registers_before_ecall: bool,
    /// Whether it answers by itself. Default true.
    pub(crate) auto_answer: bool,
    /// The vehicle. Each call sets the message identifier, the timestamp and the automatic and test
    /// flags. Default: a petrol car in Brussels, in version 3.
    pub msd: Msd,
    /// The in-band modem's tables. Default: the built-in ones.
    pub tables: Tables,
    /// Whether its audio path inverts the signal, in both directions. Default false.
    pub inverted_audio: bool,
    pub(crate) habits: Habits,
    /// How it breaks down. Default not at all.
    pub breakdown: Option<Breakdown>,
    /// What it does wrong. Default nothing.
    pub faults: Vec<Fault>,
}

impl Settings {
    /// A conforming module.
    pub fn new(band: Band, usim: Option<UsimSettings>) -> Self {
        const HOUR: Duration = Duration::from_secs(3600);
        Self {
            seed: 0,
            stream: Stream::Gsm,
            band,
            gsm_codecs: vec![GsmCodec::Amr, GsmCodec::FullRate],
            gprs: GprsSettings::default(),
            lte: LteSettings::default(),
            ims: ImsSettings::default(),
            imei: "001010000000008".parse().expect("15 digits"),
            usim,
            t3242: HOUR,
            t3243: HOUR,
            t3444: 12 * HOUR,
            t3445: 12 * HOUR,
            fallback: Fallback::default(),
            update_before_cs_call: false,
            ims_during_fallback: ImsDuringFallback::default(),
            cs_first_in_row_d: false,
            periodic_update_delay: 0.0,
            registers_before_ecall: true,
            auto_answer: true,
            msd: made_up_vehicle(),
            tables: Tables::built_in(),
            inverted_audio: false,
            habits: Habits::default(),
            breakdown: None,
            faults: Vec::new(),
        }
    }

    pub(crate) fn has(&self, fault: Fault) -> bool {
        self.faults.contains(&fault)
    }
}

fn made_up_vehicle() -> Msd {
    let mut msd = Msd::new("ECALLB0XV1RT00112".parse().expect("17 of the VIN's characters"));
    msd.propulsion.insert(Propulsion::Gasoline);
    msd.position = Position::from_degrees(50.8412, 4.3864).unwrap_or(Position::UNKNOWN);
    msd.position_trusted = true;
    // Heading east, so it was further west before.
    msd.direction = 45;
    msd.recent_locations = [Some(Delta { latitude: 0, longitude: -12 }); 2];
    msd.occupants = Some(2);
    msd
}
