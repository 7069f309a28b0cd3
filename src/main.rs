//! The `ihara` command.

#[cfg(target_os = "linux")]
mod huge_pages;

fn main() -> std::process::ExitCode {
    #[cfg(target_os = "linux")]
    huge_pages::prepare();
    ihara::internal::main()
}
