//! `ecallbox init` and `ecallbox check`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use ecallbox_config::Preset;

use crate::exit::{Exit, Failure, Outcome};
use crate::{console, describe, input, resolved};

pub(crate) fn init(preset: Preset, out: Option<&Path>) -> Outcome {
    let Some(path) = out else {
        console::print(preset.text.trim_end())?;
        return Ok(Exit::Done);
    };
    match File::create_new(path).and_then(|mut file| file.write_all(preset.text.as_bytes())) {
        Ok(()) => Ok(Exit::Done),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            Err(Failure::file(path, "it exists already; choose another name or delete it"))
        }
        Err(error) => Err(Failure::file(path, error)),
    }
}

pub(crate) fn check(path: &Path, json: bool) -> Outcome {
    let (bench, faults) = input::bench(path)?;
    if let Err(rule) = bench.may_transmit() {
        console::note(format_args!("warning: this bench will not transmit: {rule}"));
    }
    let resolved = resolved::bench(&bench, &faults).map_err(|error| Failure::file(path, error))?;
    if json {
        console::print_json(&resolved)
    } else {
        console::print(describe::fields(&resolved))
    }?;
    Ok(Exit::Done)
}
