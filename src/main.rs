//! The `ihara` command.

#[cfg(target_os = "linux")]
mod huge_pages;
#[cfg(target_os = "linux")]
mod out_of_memory;

fn main() -> std::process::ExitCode {
    #[cfg(target_os = "linux")]
    {
        huge_pages::prepare();
        out_of_memory::prepare();
    }
    ihara::internal::main()
}
