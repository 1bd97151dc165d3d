#include "common/io/files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <list>
#include <system_error>

namespace common {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t max_file_bytes = std::size_t{8} << 30U;

Error failure(const char* action, const std::string& path, const char* advice) {
  return Error{fmt::format("cannot {} {}: {}; {}", action, plain_text(path),
                           std::generic_category().message(errno), advice)};
}

class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }
  int number() const { return number_; }

 private:
  int number_;
};

bool write_all(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    bytes.remove_prefix(std::max<ssize_t>(written, 0));
  }
  return true;
}

/// The number of the open descriptor that a path such as /dev/fd/1 names, or -1.
int descriptor_named(const fs::path& path) {
  std::error_code ignored;
  const std::string name = path.filename();
  int number = -1;
  if (fs::equivalent(path.parent_path(), "/dev/fd", ignored))
    std::from_chars(name.data(), name.data() + name.size(), number);
  return number;
}

/// Descriptors, devices and pipes are written in place: renaming over one would destroy it.
bool is_stream(const std::string& path) {
  std::error_code ignored;
  return descriptor_named(followed(path)) >= 0 || fs::is_other(fs::status(path, ignored));
}

void write_stream(const std::string& path, std::string_view bytes) {
  // Opening a descriptor's name anew would lose its place in the file, and its append mode.
  const int inherited = descriptor_named(followed(path));
  std::fflush(nullptr);
  const Descriptor stream(inherited >= 0 ? dup(inherited)
                                         : open(path.c_str(), O_WRONLY | O_CLOEXEC));
  if (stream.number() < 0 || !write_all(stream.number(), bytes))
    throw failure("write", path, "choose another place");
}

/// A file beside its target that takes the target's place only when it is complete.
class Draft {
 public:
  explicit Draft(const std::string& path)
      : path_(path), target_(followed(path)), file_(create_beside()) {
    if (file_.number() < 0)
      throw failure("write", path, "choose a folder that exists and is writable");
  }
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (!name_.empty()) unlink(name_.c_str());
  }

  void fill(std::string_view bytes) {
    struct stat earlier {};
    if (stat(target_.c_str(), &earlier) == 0) fchmod(file_.number(), earlier.st_mode & 0777U);
    if (!write_all(file_.number(), bytes) || fsync(file_.number()) != 0)
      throw failure("write", path_,
                    "free some space or choose another place (no file was changed)");
  }

  void publish() {
    if (rename(name_.c_str(), target_.c_str()) != 0)
      throw failure("write", path_, "choose another place");
    name_.clear();
  }

 private:
  int create_beside() {
    int number = -1;
    name_ = create_exclusively(target_.parent_path() / ".diffgrid-partial", [&](const char* name) {
      return (number = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666)) >= 0;
    });
    return number;
  }

  std::string path_;
  fs::path target_;
  std::string name_;
  Descriptor file_;
};

void require_not_a_folder(const std::string& path) {
  std::error_code ignored;
  if (fs::is_directory(path, ignored))
    throw Error(fmt::format("cannot write {}: it is a folder; name a file", plain_text(path)));
}

/// The length of the printable UTF-8 character that starts `text`, or 0.
std::size_t printable_length(std::string_view text) {
  const auto byte = [&](std::size_t i) {
    return i < text.size() ? static_cast<unsigned char>(text[i]) : 0U;
  };
  const unsigned lead = byte(0);
  if (lead < 0x80) return lead >= 0x20 && lead != 0x7F ? 1 : 0;
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const std::size_t length = 2 + std::size_t{lead >= 0xE0} + std::size_t{lead >= 0xF0};
  unsigned code = lead & (0x7FU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xC0U) != 0x80) return 0;
    code = code << 6U | (byte(i) & 0x3FU);
  }
  constexpr std::array<unsigned, 3> least{0xA0, 0x800, 0x10000};
  const bool is_surrogate = code >= 0xD800 && code < 0xE000;
  const bool breaks_line = code == 0x2028 || code == 0x2029;
  return code >= least[length - 2] && code <= 0x10FFFF && !is_surrogate && !breaks_line ? length
                                                                                        : 0;
}

}  // namespace

std::string extension_of(const std::string& path) {
  std::string extension = fs::path(path).extension().string();
  for (char& letter : extension)
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  return extension;
}

std::string plain_text(std::string_view text, bool keep_legacy_bytes) {
  std::string result;
  while (!text.empty()) {
    std::size_t length = printable_length(text);
    if (length == 0 && keep_legacy_bytes && static_cast<unsigned char>(text[0]) >= 0xA0) length = 1;
    result += length > 0 ? text.substr(0, length) : "?";
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return result;
}

std::string excerpt(std::string_view text) {
  return fmt::format("'{}{}'", plain_text(text.substr(0, 40)), text.size() > 40 ? "..." : "");
}

std::string read_file(const std::string& path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  struct stat status {};
  if (file.number() < 0 || fstat(file.number(), &status) != 0)
    throw failure("read", path, "check the path");
  const auto require_small = [&](std::size_t size) {
    if (size > max_file_bytes)
      throw Error(
          fmt::format("{} is over the limit of 8 GiB; use a smaller file", plain_text(path)));
  };
  require_small(status.st_size);
  std::string bytes;
  bytes.reserve(status.st_size);
  std::array<char, 65536> block{};
  while (const ssize_t count = read(file.number(), block.data(), block.size())) {
    if (count < 0 && errno != EINTR) throw failure("read", path, "give the path of a file");
    bytes.append(block.data(), std::max<ssize_t>(count, 0));
    require_small(bytes.size());
  }
  if (bytes.empty())
    throw Error(fmt::format("{} is empty; save or copy it again", plain_text(path)));
  return bytes;
}

void require_writable(const std::string& path) {
  require_not_a_folder(path);
  if (access(path.c_str(), W_OK) != 0 && errno != ENOENT)
    throw failure("write", path, "choose another name");
  if (!is_stream(path)) const Draft trial(path);
}

std::string followed(const std::string& path) {
  constexpr int most_links = 40;  // as the system allows
  std::error_code failed;
  fs::path at = fs::absolute(path, failed);
  for (int link = 0; link < most_links && descriptor_named(at) < 0; ++link) {
    const fs::path next = fs::read_symlink(at, failed);
    if (failed) break;
    at = at.parent_path() / next;
  }
  const fs::path folder = fs::weakly_canonical(at.parent_path(), failed);
  return failed ? at : folder / at.filename();
}

std::string create_exclusively(const std::string& stem,
                               const std::function<bool(const char*)>& create) {
  // Containers that share a folder also share process ids, so only the creation can decide.
  auto number = std::chrono::steady_clock::now().time_since_epoch().count() + getpid();
  for (int attempt = 0; attempt < 1000; ++attempt) {
    std::string name = fmt::format("{}-{:x}", stem, number++);
    if (create(name.c_str())) return name;
    if (errno != EEXIST) break;
  }
  return {};
}

void write_file(const std::string& path, std::string_view bytes) { write_files({{path, bytes}}); }

void write_files(const std::vector<FileToWrite>& files) {
  std::list<Draft> drafts;
  for (const auto& [path, bytes] : files) {
    require_not_a_folder(path);
    if (!is_stream(path)) drafts.emplace_back(path).fill(bytes);
  }
  for (const auto& [path, bytes] : files)
    if (is_stream(path)) write_stream(path, bytes);
  for (Draft& draft : drafts) draft.publish();
}

}  // namespace common
