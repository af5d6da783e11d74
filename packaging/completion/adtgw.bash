# shellcheck shell=bash
# Bash completion for adtgw and adtsim. Commands and options are read from --help.

# _adtgw_offer WORDS: those of the words that go on from what is typed.
_adtgw_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$current")
}

# _adtgw_complete_options COMMAND...: its options, or the argument of the option before the cursor.
_adtgw_complete_options() {
    local options argument
    options=$("$@" --help 2>/dev/null | sed -nE 's/^ +((-., )?--[a-z-]+( [^ ]+)?).*/ \1/p')
    if [[ $previous =~ ^-[a-zA-Z-]+$ ]]; then
        argument=$(sed -nE "s/.* $previous(, --[a-z-]+)? ([^ ]+)$/\2/p" <<<"$options")
    fi
    case ${argument:-} in
    FILE | PATH | DEVICE | PORT | CHANGER | SOCKET)
        compopt -o filenames 2>/dev/null
        mapfile -t COMPREPLY < <(compgen -f -- "$current")
        ;;
    MODE) _adtgw_offer "hosted passthrough" ;;
    PART) _adtgw_offer "open-iscsi bacula-sd bacula-dir" ;;
    MODEL | QUIRK)
        _adtgw_offer "$("$@" --help |
            sed -nE "/^${argument:0:1}[a-z]+s[:,]/,/^$/s/^  ([a-z0-9-]+=?).*/\1/p")"
        ;;
    NAME)
        COMPREPLY=()
        [[ $previous != --dialect ]] || _adtgw_offer "2003 ratified auto"
        ;;
    "") _adtgw_offer "$(grep -oE -- '--[a-z-]+' <<<"$options")" ;;
    *) COMPREPLY=() ;;
    esac
}

_adtgw() {
    local program=${1/#\~/$HOME} current=$2 previous=$3
    if [[ ${program##*/} == adtsim ]]; then
        _adtgw_complete_options "$program"
    elif ((COMP_CWORD == 1)) || [[ $previous == help ]]; then
        _adtgw_offer "$("$program" --help | sed -nE 's/^  ([a-z]+) .*/\1/p') --help --version"
    else
        _adtgw_complete_options "$program" "${COMP_WORDS[1]}"
    fi
}

complete -F _adtgw adtgw adtsim
