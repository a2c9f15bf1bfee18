//! Queries past any budget. In each, `$s` is the digits of the numbers up to `size`.

pub fn hungry(size: usize) -> impl Iterator<Item = String> {
    with_prolog(include_str!("hungry.txt"), size)
}

pub fn slow(size: usize) -> impl Iterator<Item = String> {
    with_prolog(include_str!("slow.txt"), size)
}

fn with_prolog(lines: &str, size: usize) -> impl Iterator<Item = String> {
    lines.lines().filter(|line| !line.starts_with('#')).map(move |line| {
        format!(
            "declare variable $s := string-join(1 to {size});
             declare function local:double($start, $step) {{ fold-left(1 to 60, $start, function($v, $i) {{ $step($v) }}) }};
             {line}"
        )
    })
}
