//! The command line of ecallbox. It only wires the other crates to files, radios and the terminal.

mod air;
mod cli;
mod commands;
mod console;
mod control;
mod data;
mod describe;
mod exit;
mod input;
mod pace;
mod record;
mod resolved;
mod rig;
#[cfg(test)]
mod scenarios;
mod screen;
mod sdr;
mod tables;
mod virtual_module;

use std::process::ExitCode;

use clap::Parser;

use crate::cli::{Cli, Command};
use crate::exit::Outcome;

fn dispatch(command: Command) -> Outcome {
    match command {
        Command::Test(arguments) => commands::test::test(&arguments),
        Command::Run(arguments) => commands::run::run(&arguments),
        Command::List { faults: false, json } => commands::list::cases(json),
        Command::List { faults: true, json } => commands::list::faults(json),
        Command::Init { preset, out } => commands::bench::init(preset, out.as_deref()),
        Command::Check { file, json } => commands::bench::check(&file, json),
        Command::Doctor { bench, json } => commands::doctor::doctor(bench.as_deref(), json),
        Command::Calibrate { bench, json } => commands::calibrate::calibrate(&bench, json),
        Command::Decode(arguments) => commands::decode::decode(&arguments),
        Command::Explain(arguments) => commands::explain::explain(&arguments),
        Command::Msd(command) => commands::msd::msd(command),
        Command::Inband(command) => commands::inband::inband(command),
        Command::Completions { shell } => commands::install::completions(shell),
        Command::Manual { folder } => commands::install::manual(&folder),
    }
}

fn main() -> ExitCode {
    dispatch(Cli::parse().command)
        .unwrap_or_else(|failure| {
            console::note(format_args!("error: {failure}"));
            failure.exit
        })
        .into()
}
