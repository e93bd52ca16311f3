//! `ecallbox completions` and `ecallbox manual`: what an installation adds to the program.

use std::path::Path;

use clap::builder::PossibleValuesParser;
use clap::{Command, CommandFactory};
use clap_complete::Shell;
use ecallbox_config::{Preset, Profile};
use ecallbox_conformance::Case;
use ecallbox_ivs::Fault;

use crate::cli::Cli;
use crate::console;
use crate::exit::{Exit, Failure, Outcome};

/// The command line with the names of presets, profiles, faults and cases. Its own parsers do not
/// list them, since they take other spellings too.
fn with_names(command: Command) -> Command {
    let command = command.mut_args(|argument| {
        let names: Vec<_> = match argument.get_id().as_str() {
            "preset" => Preset::ALL.iter().map(|preset| preset.name).collect(),
            "profile" => Profile::ALL.iter().map(|(name, _)| *name).collect(),
            "cases" => Case::ALL.iter().map(|case| case.id).collect(),
            "faults" if argument.get_action().takes_values() => {
                Fault::ALL.iter().map(|fault| fault.name()).collect()
            }
            _ => return argument,
        };
        argument.value_parser(PossibleValuesParser::new(names))
    });
    command.mut_subcommands(with_names)
}

pub(crate) fn completions(shell: Shell) -> Outcome {
    let mut script = Vec::new();
    let mut command = with_names(Cli::command());
    clap_complete::generate(shell, &mut command, env!("CARGO_BIN_NAME"), &mut script);
    console::print(String::from_utf8_lossy(&script).trim_end())?;
    Ok(Exit::Done)
}

pub(crate) fn manual(folder: &Path) -> Outcome {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(with_names(Cli::command()), folder))
        .map_err(|error| Failure::file(folder, error))?;
    Ok(Exit::Done)
}
