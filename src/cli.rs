//! The commands and their arguments.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};
use ecallbox_config::{Preset, Profile, find_name, parse_duration, parse_frequency};
use ecallbox_hardware::recording::Format;
use ecallbox_ivs::Fault;

const EXIT_CODES: &str = "Exit codes: 0 done; 1 a case failed or nothing was decoded; 2 bad input; \
                          3 a case is inconclusive or the radio failed.";

/// Plays the mobile network and the emergency centre for an eCall module, and tests the module.
#[derive(Debug, Parser)]
#[command(version, after_help = EXIT_CODES)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Run conformance cases
    Test(Test),
    /// Keep the cells and the PSAP on the air
    ///
    /// On a terminal it shows the live view, where `?` lists the keys. Otherwise commands on
    /// standard input steer it; `help` lists them.
    Run(Run),
    /// List the cases, or the virtual module's faults
    List {
        /// List the faults and the steps that catch them
        #[arg(long)]
        faults: bool,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a commented bench file
    Init {
        /// Which ready-made bench
        #[arg(default_value = "virtual")]
        preset: Preset,
        /// Create this file instead of printing
        #[arg(long, short, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Check a bench file and print what it resolves to
    Check {
        /// The bench file
        file: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Check the radio, the host and the module, without transmitting
    Doctor {
        /// The bench file [default: the virtual module over simulated air]
        #[arg(long, value_name = "FILE")]
        bench: Option<PathBuf>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Measure and store the delay between the radio's transmitter and its receiver
    Calibrate {
        /// The bench file
        #[arg(long, value_name = "FILE")]
        bench: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Find and read the cells in an IQ recording
    Decode(Decode),
    /// Decode one signalling message
    Explain(Explain),
    /// Decode or encode a minimum set of data (EN 15722)
    #[command(subcommand)]
    Msd(Msd),
    /// Use the in-band modem (TS 26.267) on files
    #[command(subcommand)]
    Inband(Inband),
    /// Print the completions for a shell
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    Manual {
        /// The folder for them, such as ~/.local/share/man/man1
        folder: PathBuf,
    },
}

/// What `test` and `run` have in common.
#[derive(Debug, Args)]
pub(crate) struct Setup {
    /// The bench file [default: the virtual module over simulated air]
    #[arg(long, value_name = "FILE")]
    pub(crate) bench: Option<PathBuf>,
    /// Write results, reports, traces and call audio to this folder
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Give the virtual module a fault, or with NAME@N from its Nth call on; may be repeated
    #[arg(long = "fault", value_name = "NAME", value_parser = crate::input::fault)]
    pub(crate) faults: Vec<Fault>,
    /// Give the virtual module a device's habits: used-card, roamer, basic, test-usim or varied
    #[arg(long, value_name = "NAME", value_parser = profile)]
    pub(crate) profile: Option<Profile>,
    /// Fixes everything that is drawn at random
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(crate) seed: u64,
    /// Send the trace to Wireshark as it happens, at this port or address on loopback
    #[arg(long, value_name = "PORT", value_parser = loopback)]
    #[arg(num_args = 0..=1, default_missing_value = "4729")]
    pub(crate) gsmtap: Option<SocketAddr>,
    /// Print plain lines, even on a terminal
    #[arg(long)]
    pub(crate) headless: bool,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Debug, Args)]
pub(crate) struct Test {
    /// A case's id, or a specification's number [default: all]
    #[arg(value_name = "CASE")]
    pub(crate) cases: Vec<String>,
    #[command(flatten)]
    pub(crate) setup: Setup,
    /// Keep the finished cases in --out, and run the rest
    #[arg(long, requires = "out")]
    pub(crate) resume: bool,
}

#[derive(Debug, Args)]
pub(crate) struct Run {
    #[command(flatten)]
    pub(crate) setup: Setup,
    /// Stop after this much air time [default: on Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub(crate) duration: Option<Duration>,
    /// Record the radio's samples in --out, as SigMF
    #[arg(long, value_name = "WHICH", requires = "out", ignore_case = true)]
    #[arg(num_args = 0..=1, default_missing_value = "both")]
    pub(crate) iq: Option<Streams>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Streams {
    Both,
    Downlink,
    Uplink,
}

fn loopback(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.parse().map(|port| SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port));
    match port.or_else(|_| text.parse()) {
        Ok(address) if !address.ip().is_loopback() => {
            Err("the messages are deciphered, so they go only to loopback, such as 127.0.0.1:4729")
        }
        Ok(address) if address.port() != 0 => Ok(address),
        _ => Err("give a port such as 4729, or an address such as 127.0.0.1:4729"),
    }
}

fn profile(name: &str) -> Result<Profile, String> {
    find_name(name, &Profile::ALL.map(|(name, _)| name)).map(|index| Profile::ALL[index].1)
}

fn seconds(text: &str) -> Result<Duration, String> {
    let has_unit = text.trim_end().ends_with(char::is_alphabetic);
    parse_duration(&if has_unit { text.to_owned() } else { format!("{text} s") })
}

#[derive(Debug, Args)]
pub(crate) struct Decode {
    /// SigMF, or raw samples
    pub(crate) file: PathBuf,
    /// The sample rate of a raw file, as 1.92e6 or 1.92MHz
    #[arg(long, value_name = "HZ", value_parser = parse_frequency)]
    pub(crate) rate: Option<f64>,
    /// The format of a raw file: cf32, ci16, ci8 or cu8 [default: from its extension]
    #[arg(long, value_name = "F")]
    pub(crate) format: Option<Format>,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Layer {
    /// GSM's RR, MM and CC, and the GMM and SM of GPRS
    GsmL3,
    /// LTE's EMM and ESM
    NasEps,
    /// LTE's RRC, on the uplink DCCH
    LteRrc,
    /// A SIP request or response
    Sip,
}

#[derive(Debug, Args)]
pub(crate) struct Explain {
    /// The message's protocol
    #[arg(ignore_case = true)]
    pub(crate) layer: Layer,
    /// The message in hex, a file of it, or - for standard input
    #[arg(required = true)]
    pub(crate) hex: Vec<String>,
    /// The message is the network's, not the module's
    #[arg(long)]
    pub(crate) downlink: bool,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Msd {
    /// Decode an MSD
    Decode {
        /// The MSD in hex, a file of it, or - for standard input
        #[arg(required = true)]
        hex: Vec<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Encode an MSD and print its hex
    Encode {
        /// JSON as `msd decode --json` prints it, or - for standard input
        file: PathBuf,
    },
}

#[derive(Debug, Subcommand)]
pub(crate) enum Inband {
    /// Write what a vehicle sends: a synchronisation frame and all eight redundancy versions
    Send {
        /// The MSD in hex, a file of it, or - for standard input
        #[arg(required = true)]
        hex: Vec<String>,
        /// The WAV file to write
        out: PathBuf,
        /// Use the robust modulation
        #[arg(long)]
        robust: bool,
    },
    /// Find the MSD in a vehicle's audio
    Receive {
        /// The WAV file, or - for standard input
        file: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Take the modem's tables from your copy of TS 26.268, and use them from now on
    Import {
        /// The zip file, its unpacked folder, or ecall_rom.c
        path: PathBuf,
    },
}
