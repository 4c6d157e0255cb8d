//! Stands in for the command line's own, so that no input can have the fuzzer wait on standard input.

pub fn read(_: &std::path::Path) -> Result<Vec<u8>, String> {
    Err("there are no files here".into())
}
