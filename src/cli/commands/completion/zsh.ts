import type { Shell } from './shell.ts';

const SCRIPT = `#compdef culvert
# Completion of culvert for zsh.
_culvert() {
  local -a lines candidates
  local dashes result=1
  lines=("\${(@f)$(printf '%s\\0' "\${(@Q)words[2,CURRENT-1]}" "\${(Q)PREFIX}" |
    command culvert completion zsh --answer 2>/dev/null)}")

  if [[ $lines[1] == command ]]; then
    dashes=\${words[(ie)--]}
    shift $dashes words
    ((CURRENT -= dashes))
    _normal
    return
  fi
  candidates=("\${(@)lines[2,-1]}")
  _describe culvert candidates && result=0
  if [[ $lines[1] == files ]]; then
    compset -P 1 '--*='
    _files && result=0
  fi
  return result
}

if [[ $funcstack[1] == _culvert ]]; then _culvert "$@"; else compdef _culvert culvert; fi
`;

const escape = (text: string): string => text.replace(/[\\:]/g, '\\$&');

/** The fields are the words. Zsh matches and quotes the candidates itself. */
export const zsh: Shell = {
  script: SCRIPT,
  wordsOf: (fields) => [...fields],
  format: (candidates) =>
    candidates.map(({ word, description }) => escape(word) + (description ? `:${escape(description)}` : '')),
};
