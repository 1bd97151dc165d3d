#include "support/files.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <filesystem>
#include <system_error>

namespace support {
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

/// Devices and pipes are written in place: renaming over one would destroy it.
bool is_stream(const std::string& path) {
  std::error_code ignored;
  return fs::is_other(fs::status(path, ignored));
}

/// A file beside its target that takes the target's place only when it is complete.
class Draft {
 public:
  explicit Draft(const std::string& path)
      : path_(path),
        target_(followed(path)),
        name_(target_.parent_path() / fmt::format(".diffgrid-{}.partial", getpid())),
        file_(create(name_)) {
    if (file_.number() < 0)
      throw failure("write", path, "choose a folder that exists and is writable");
  }
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() { unlink(name_.c_str()); }

  void publish(std::string_view bytes) {
    struct stat earlier {};
    if (stat(target_.c_str(), &earlier) == 0) fchmod(file_.number(), earlier.st_mode & 0777U);
    if (!write_all(file_.number(), bytes) || fsync(file_.number()) != 0 ||
        rename(name_.c_str(), target_.c_str()) != 0)
      throw failure("write", path_,
                    "free some space or choose another place (no file was changed)");
  }

 private:
  static fs::path followed(const std::string& path) {
    std::error_code failed;
    fs::path real = fs::weakly_canonical(path, failed);
    return failed ? fs::path(path) : real;
  }

  static int create(const fs::path& name) {
    unlink(name.c_str());
    return open(name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  }

  std::string path_;
  fs::path target_;
  fs::path name_;
  Descriptor file_;
};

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
  std::error_code ignored;
  if (fs::is_directory(path, ignored))
    throw Error(fmt::format("cannot write {}: it is a folder; name a file", plain_text(path)));
  if (access(path.c_str(), W_OK) != 0 && errno != ENOENT)
    throw failure("write", path, "choose another name");
  if (!is_stream(path)) const Draft trial(path);
}

void write_file(const std::string& path, std::string_view bytes) {
  if (!is_stream(path)) return Draft(path).publish(bytes);
  const Descriptor stream(open(path.c_str(), O_WRONLY | O_CLOEXEC));
  if (stream.number() < 0 || !write_all(stream.number(), bytes))
    throw failure("write", path, "choose another place");
}

}  // namespace support
