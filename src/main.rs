fn main() -> std::process::ExitCode {
    rtuctl::run()
}
