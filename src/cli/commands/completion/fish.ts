import { splitLine, type Shell } from './shell.ts';

const SCRIPT = `# Completion of culvert for fish.
function __culvert_complete
    command -q culvert; or return
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -e words[1]
    set -l lines (printf '%s\\0' $words "$current" | command culvert completion fish --answer 2>/dev/null)

    string join \\n -- $lines[2..]
    switch "$lines[1]"
        case files
            # Fish offers files for a command that it does not know.
            complete -C "__culvert_files $current"
        case command
            set -e words[1..(contains -i -- -- $words)]
            complete -C (string join ' ' -- (string escape -- $words) "$current")
    end
end
complete -c culvert -e
complete -c culvert -f -a '(__culvert_complete)'
`;

/** The fields are the words, the last as it was typed. Fish matches and quotes the candidates itself. */
export const fish: Shell = {
  script: SCRIPT,
  wordsOf: (fields) => [...fields.slice(0, -1), splitLine(fields.at(-1) ?? '').words.at(-1)!],
  format: (candidates) => candidates.map(({ word, description }) => (description ? `${word}\t${description}` : word)),
};
