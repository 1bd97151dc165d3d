#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "diffgrid/error.hpp"

namespace common {

using diffgrid::Error;

/// The extension in lower case, with its dot.
std::string extension_of(const std::string& path);

/// Text from a user's file, made safe to print and to write: control characters and bytes that
/// are not UTF-8 become '?'. A name that must still match another file can keep the latter.
std::string plain_text(std::string_view text, bool keep_legacy_bytes = false);

/// A short plain excerpt in quotes, for an error message.
std::string excerpt(std::string_view text);

std::string read_file(const std::string& path);

/// Returns parse(bytes of the file), and puts the path before any error.
template <class Parse>
auto parse_file(const std::string& path, const Parse& parse) {
  const std::string bytes = read_file(path);
  try {
    return parse(std::string_view(bytes));
  } catch (const Error& error) {
    throw Error(plain_text(path) + ": " + error.what());
  }
}

/// Throws now if write_file() would fail later for want of a folder or of permission.
void require_writable(const std::string& path);

/// Writes the whole file or leaves an earlier one intact.
void write_file(const std::string& path, std::string_view bytes);

struct FileToWrite {
  std::string path;
  std::string_view bytes;
};

/// Writes all the files in full before any takes its place.
void write_files(const std::vector<FileToWrite>& files);

/// The absolute path that writing to `path` reaches, through links that may dangle.
std::string followed(const std::string& path);

/// Tries names that start with `stem` until create(name) succeeds, or fails with another errno than
/// EEXIST. Returns the name, or nothing.
std::string create_exclusively(const std::string& stem,
                               const std::function<bool(const char*)>& create);

}  // namespace common
