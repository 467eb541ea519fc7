import { splitLine, type Shell } from './shell.ts';

// macOS has bash 3.2, which lacks mapfile and compopt.
const SCRIPT = `# Completion of culvert for bash.
_culvert() {
  local kind line dashes=1
  COMPREPLY=()
  {
    read -r kind
    while IFS= read -r line; do COMPREPLY+=("$line"); done
  } < <(printf '%s\\0' "\${COMP_LINE:0:COMP_POINT}" "$2" | command culvert completion bash --answer 2>/dev/null)

  case $kind in
    files) ;;
    command)
      while ((dashes < COMP_CWORD)) && [[ \${COMP_WORDS[dashes]} != -- ]]; do ((dashes += 1)); done
      if declare -F _command_offset >/dev/null; then
        _command_offset $((dashes + 1))
      elif ((COMP_CWORD == dashes + 1)); then
        compopt -o filenames 2>/dev/null
        while IFS= read -r line; do COMPREPLY+=("$line"); done < <(compgen -c -- "$2")
      fi
      ;;
    *) compopt +o default 2>/dev/null ;;
  esac
  return 0
}
complete -o default -F _culvert culvert
`;

/** Bash inserts a reply as it is, after any quotation mark that the user has opened. */
function quote(text: string, openQuote: string): string {
  if (!openQuote) return text.replace(/[^\w@%+=:,./\u0080-\uffff-]/g, '\\$&');
  const inner =
    openQuote === "'" ? text.replaceAll("'", `'\\''`) : text.replace(/[$`"\\]/g, '\\$&').replaceAll('!', '"\\!"');
  // Readline takes a mark at either end of a reply for the opening or the closing one.
  return (inner.startsWith(openQuote) ? openQuote : '') + inner + (inner.endsWith(openQuote) ? openQuote : '');
}

/** The fields are the line up to the cursor, and the end of it that a reply replaces: bash breaks words at `:` and `=`. */
export const bash: Shell = {
  script: SCRIPT,
  wordsOf: ([line = '']) => splitLine(line).words.slice(1),
  format(candidates, [line = '', replaced = '']) {
    const typed = splitLine(line).words.at(-1)!;
    const { words, openQuote } = splitLine(line.slice(0, line.length - replaced.length));
    const kept = words.at(-1)!;
    return candidates
      .filter(({ word }) => word.startsWith(typed))
      .map(({ word }) => quote(word.slice(kept.length), openQuote));
  },
};
