#include "node/stand_in/rsync_options.h"

#include <algorithm>

#include "node/cli/command_line.h"
#include "rpki/base/text.h"

namespace node {
namespace {

// One that takes a value ends in '='.

constexpr std::string_view followed_options =
    "--compare-dest= --del --delete --delete-after --delete-before --delete-delay --delete-during "
    "--exclude= --include= --max-size= --min-size=";

/// About the transfer, the output, or kinds of file and attribute that relays do not have.
constexpr std::string_view harmless_options =
    "-4 -6 -8 -@= -A -B= -D -E -H -I -J -K -L -N -O -P -S -T= -U -W -X -a -c -d -g -h -i -k -l -m "
    "-o "
    "-p -q -r -s -t -v -x -y -z --8-bit-output --acls --address= --archive --atimes --block-size= "
    "--blocking-io --bwlimit= --cc= --checksum --checksum-choice= --checksum-seed= --chmod= "
    "--compress --compress-choice= --compress-level= --compress-threads= --contimeout= "
    "--copy-dirlinks --copy-links --copy-unsafe-links --crtimes --debug= --delay-updates --devices "
    "--dirs --executability --force --fsync --fuzzy --group --hard-links --human-readable --i-r "
    "--ignore-errors --ignore-times --implied-dirs --inc-recursive --info= --inplace --ipv4 --ipv6 "
    "--itemize-changes --keep-dirlinks --links --log-file= --log-file-format= --max-alloc= "
    "--mkpath --modify-window= --motd --munge-links --numeric-ids --old-args --omit-dir-times "
    "--omit-link-times --one-file-system --open-noatime --out-format= --outbuf= --owner --partial "
    "--partial-dir= --password-file= --perms --port= --preallocate --progress --protect-args "
    "--protocol= --prune-empty-dirs --quiet --recursive --safe-links --secluded-args --size-only "
    "--skip-compress= --sockopts= --sparse --specials --stats --stderr= --stop-after= --stop-at= "
    "--temp-dir= --time-limit= --timeout= --times --trust-sender --verbose --whole-file --xattrs "
    "--zc= --zl=";

/// Passing over one of these would write, replace or delete other files than were meant.
constexpr std::string_view unsupported_options =
    "-0 -C -F -M= -R -b -e= -f= -n -u --append --append-verify --backup --backup-dir= --chown= "
    "--copy-as= --copy-dest= --copy-devices --cvs-exclude --delete-excluded --delete-missing-args "
    "--dry-run --early-input= --exclude-from= --existing --fake-super --files-from= "
    "--filter= --from0 --groupmap= --iconv= --ignore-existing --ignore-missing-args "
    "--ignore-non-existing --include-from= --link-dest= --list-only --max-delete= --old-d "
    "--old-dirs --only-write-batch= --read-batch= --relative --remote-option= "
    "--remove-source-files --rsh= --rsync-path= --suffix= --super --update --usermap= "
    "--write-batch= --write-devices";

std::optional<RsyncOption> find_in(std::string_view list, std::string_view name, bool supported) {
  for (const std::string_view entry : rpki::split(list, ' ')) {
    if (entry.substr(0, entry.find('=')) == name)
      return RsyncOption{supported, entry.ends_with('=')};
  }
  return std::nullopt;
}

}  // namespace

std::optional<RsyncOption> find_rsync_option(std::string_view name) {
  // --no-NAME and --no-X turn off an option that another implies.
  if (name.starts_with("--no-")) {
    const std::string plain(name.substr(5));
    const auto option = find_rsync_option((plain.size() == 1 ? "-" : "--") + plain);
    if (!option || option->takes_value) return std::nullopt;
    return RsyncOption{plain != "r" && plain != "recursive" && !plain.starts_with("del")};
  }
  if (const auto option = find_in(followed_options, name, true)) return option;
  if (const auto option = find_in(harmless_options, name, true)) return option;
  return find_in(unsupported_options, name, false);
}

std::optional<std::string> closest_rsync_option(std::string_view typed) {
  std::vector<std::string> names{"--check"};
  for (const std::string_view list : {followed_options, harmless_options, unsupported_options}) {
    for (const std::string_view entry : rpki::split(list, ' ')) {
      if (entry.starts_with("--")) names.emplace_back(entry.substr(0, entry.find('=')));
    }
  }
  return rpki::closest_word(typed, names);
}

}  // namespace node
