# shellcheck shell=bash
# Bash completion for larder-server, larder-dump and larder-bench. It reads their --help, so it
# knows what the installed programs know.

# Prints the values that the help on standard input lists for the option $1, which it does as
# "<yes, no>" or as "{rdb,jsonl}".
_larder_values() {
  grep -E -e "^  (-.,)?$1[ ,]" |
    sed -nE 's/^[^<{]*[<{]([a-z-]+((,|, | or )[a-z-]+)+)[>}].*/\1/p' | sed -E 's/,| or / /g'
}

_larder() {
  local program=$1 word=$2 previous=$3 subcommand=() help words
  if [[ $program == *larder-dump ]] && ((COMP_CWORD > 1)); then
    subcommand=("${COMP_WORDS[1]}")
  fi
  help=$("$program" "${subcommand[@]}" --help 2>/dev/null)

  if [[ $word == -* ]]; then
    words="--help $(sed -nE 's/^  (-.,)?(--[a-z0-9-]+).*/\2/p' <<<"$help")"
  elif [[ $previous =~ ^-[-a-zA-Z0-9]+$ ]]; then
    words=$(_larder_values "$previous" <<<"$help")
  else
    words=$(sed -nE '/^Subcommands:/,$s/^  ([a-z]+) .*/\1/p' <<<"$help")
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word" | sort -u)
}

# Where there is no such word, bash offers files.
complete -o default -F _larder larder-server larder-dump larder-bench
