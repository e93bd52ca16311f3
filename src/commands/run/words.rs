//! Commands in words, from standard input or the TUI's command line.

use ecallbox_config::Bench;
use ecallbox_conformance::select;
use ecallbox_network::Command;
use ecallbox_tui::Request;
use ecallbox_types::lte::Pci;
use ecallbox_types::{EcallKind, ModuleCommand};

/// As `ping` has it.
const PING_BYTES: usize = 56;

const HELP: &str = "\
For the network:  call | msd | hangup | page | case ID | quit
For GSM:          cell gsm on | cell gsm off | cell gsm DB_DOWN
For LTE:          ping | reattach | cell PCI on | cell PCI off | cell PCI DB_DOWN | flags IMS ECALL (on or off)
For the module:   module on | off | manual | automatic | test | dial NUMBER | answer | hangup";

fn not_a_command() -> String {
    format!("That is not a command.\n{HELP}")
}

fn switch(word: &str) -> Result<bool, String> {
    match word {
        "on" => Ok(true),
        "off" => Ok(false),
        _ => Err(not_a_command()),
    }
}

/// What `line` asks for, or else what to reply to it.
pub(super) fn parse(line: &str, bench: &Bench) -> Result<Request, String> {
    let line = line.to_lowercase();
    let imsi = || bench.module.imsi.clone().ok_or("That needs a module with a card");
    Ok(match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["call"] => Request::CallBack,
        ["msd"] => Request::Network(Command::RequestMsd),
        ["hangup"] => Request::Network(Command::HangUp),
        ["page"] => Request::Network(Command::Page(imsi()?)),
        ["ping"] => Request::Network(Command::Ping { imsi: imsi()?, bytes: PING_BYTES }),
        ["reattach"] => Request::Network(Command::Reattach(imsi()?)),
        ["cell", cell, level] => {
            let attenuation_db = match switch(level) {
                Ok(on) => on.then_some(0),
                Err(reply) => Some(level.parse().map_err(|_| reply)?),
            };
            Request::Network(match cell {
                "gsm" => Command::SetGsmPower { attenuation_db },
                pci => Command::SetCellPower {
                    pci: pci.parse().ok().and_then(Pci::new).ok_or_else(not_a_command)?,
                    attenuation_db,
                },
            })
        }
        ["flags", ims, ecall] => Request::Network(Command::SetEmergencySupport {
            ims_emergency: switch(ims)?,
            ecall_over_ims: switch(ecall)?,
        }),
        ["case", name] => {
            match select(&[name.to_owned()]).map_err(|error| error.to_string())?[..] {
                [case] => Request::StartCase(case.id),
                ref cases => {
                    return Err(format!("{name} names {} cases; give one id", cases.len()));
                }
            }
        }
        ["quit"] => Request::Quit,
        ["module", "on"] => Request::Module(ModuleCommand::PowerOn),
        ["module", "off"] => Request::Module(ModuleCommand::PowerOff),
        ["module", "manual"] => Request::Module(ModuleCommand::Ecall(EcallKind::Manual)),
        ["module", "automatic"] => Request::Module(ModuleCommand::Ecall(EcallKind::Automatic)),
        ["module", "test"] => Request::Module(ModuleCommand::Ecall(EcallKind::Test)),
        ["module", "dial", number] => Request::Module(ModuleCommand::Dial(number.to_owned())),
        ["module", "answer"] => Request::Module(ModuleCommand::Answer),
        ["module", "hangup"] => Request::Module(ModuleCommand::HangUp),
        ["help"] => return Err(HELP.to_owned()),
        _ => return Err(not_a_command()),
    })
}

#[cfg(test)]
mod tests {
    use ecallbox_config::Preset;

    use super::*;

    #[test]
    fn a_line_that_cannot_be_obeyed_is_told_why() {
        let mut bench = Preset::VIRTUAL.bench();
        bench.module.imsi = None;
        let weaker = Request::Network(Command::SetGsmPower { attenuation_db: Some(20) });
        assert_eq!(parse(" Cell GSM 20", &bench), Ok(weaker));
        for (line, reply) in [
            ("case ecall/calback", "did you mean `ecall/callback`?"),
            ("case 34.229-1", "give one id"),
            ("page", "with a card"),
            ("cell 504 on", "not a command"),
            ("flags on", "not a command"),
        ] {
            assert!(parse(line, &bench).unwrap_err().contains(reply), "{line}");
        }
    }
}
