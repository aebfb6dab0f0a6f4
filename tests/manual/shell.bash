# The reader's shell. reader.py writes the name of each block's file to it, and answers its calls.
# $1 is a folder for what the two exchange, and $2 is the project.
exchange=$1 project=$2
exec 3<&0 4>&1 </dev/null >>"$exchange/printed" 2>&1
set -euo pipefail
shopt -s failglob # as in zsh, the shell of macOS, which refuses an unquoted rates=[2,5]

# The test's own process runs the command, since a new one would spend seconds on imports.
cana() {
    printf '%s\0' "$@" >"$exchange/arguments"
    env -0 >"$exchange/environment"
    echo cana >&4
    read -r <&3
    cat "$exchange/output"
}

# Make only resolves the target. Its last command is then run if it is cana's, as for `make sweep`.
# The others run tests or benchmarks, or install PyTorch.
make() {
    local recipe
    # A make that runs these tests exports its ARGS. Even a dry run gives $(MAKE) lines to SHELL.
    recipe=$(env -i PATH="$PATH" make --dry-run --no-print-directory -C "$project" SHELL=true "$@")
    recipe=${recipe##*$'\n'}
    case $1 in sweep | paper) (eval "${recipe/.venv\/bin\/cana/cana}") ;; esac
}

# pip reads the project's metadata, but neither installs nor downloads.
pip() {
    (cd "$project" && python -m pip --disable-pip-version-check "$@" \
        --dry-run --no-deps --no-build-isolation --no-index)
}

while read -r block <&3; do
    source "$block"
    echo done >&4
done
