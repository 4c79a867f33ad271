//! Shell completions and man pages, both made from the definition of the arguments.

use std::path::PathBuf;

use clap::CommandFactory;

use super::{Cli, Exit, console};

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rtuctl completions bash > ~/.local/share/bash-completion/completions/rtuctl
  rtuctl completions fish > ~/.config/fish/completions/rtuctl.fish")]
pub struct Completions {
    shell: clap_complete::Shell,
}

/// Print the main man page, or write every command's into a folder
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rtuctl man | man -l -
  rtuctl man ~/.local/share/man/man1")]
pub struct Man {
    /// The folder, which is created if need be
    folder: Option<PathBuf>,
}

pub fn completions(args: &Completions) -> anyhow::Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "rtuctl", &mut script);
    console::print(&String::from_utf8_lossy(&script))?;
    Ok(Exit::Done)
}

pub fn man(args: &Man) -> anyhow::Result<Exit> {
    if let Some(folder) = &args.folder {
        std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
            .map_err(|error| {
                anyhow::anyhow!(
                    "cannot write man pages into {}: {error}; choose a folder that you can write",
                    folder.display()
                )
            })?;
        tracing::info!("wrote the man pages into {}", folder.display());
        return Ok(Exit::Done);
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(Cli::command()).render(&mut page)?;
    console::print(&String::from_utf8_lossy(&page))?;
    Ok(Exit::Done)
}
