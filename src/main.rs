//! The `topoinfer` command.

fn main() -> std::process::ExitCode {
    topoinfer::run_command_line()
}
