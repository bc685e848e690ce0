#include "server/access/authorizer.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "base/status.h"
#include "base/text.h"
#include "base/text_file.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

constexpr size_t kMinTokenBytes = 16;
// gRPC allows 8 KiB for all headers together.
constexpr size_t kMaxTokenBytes = 4096;

Right RightNamed(absl::string_view word) {
  if (absl::EqualsIgnoreCase(word, "read-only")) return Right::kRead;
  return absl::EqualsIgnoreCase(word, "read-write") ? Right::kWrite : Right::kNone;
}

}  // namespace

Authorizer::Grant Authorizer::GrantOf(std::string_view token, Right right) {
  Grant grant{.right = right};
  const auto* const bytes = reinterpret_cast<const uint8_t*>(token.data());
  if (SHA256(bytes, token.size(), grant.digest.data()) == nullptr) {
    throw std::runtime_error("OpenSSL cannot compute SHA-256");
  }
  return grant;
}

absl::Status Authorizer::Load() {
  if (path_.empty()) return absl::OkStatus();
  const absl::StatusOr<std::string> text = ReadTextFile(path_, "");
  if (!text.ok()) return InvalidArgument("--tokens: {}", MessageOf(text.status()));
  std::vector<Grant> grants;
  size_t number = 0;
  for (const absl::string_view line : absl::StrSplit(*text, '\n')) {
    const auto fault = [&, at = ++number](std::string_view what) {
      return InvalidArgument("--tokens: {}, line {}: {}", path_, at, what);
    };
    std::vector<absl::string_view> words =
        absl::StrSplit(line, absl::ByAnyChar(" \t"), absl::SkipEmpty());
    words.erase(std::ranges::find(words, '#', [](auto word) { return word[0]; }), words.end());
    if (words.empty()) continue;
    if (words.size() != 2 || RightNamed(words[0]) == Right::kNone) {
      return fault(R"(expected "read-only TOKEN" or "read-write TOKEN")");
    }
    const std::string_view token = AsStd(words[1]);
    if (token.size() < kMinTokenBytes || token.size() > kMaxTokenBytes || !IsToken(token)) {
      return fault(
          "a token is 16 to 4096 of A-Z a-z 0-9 - . _ ~ + / =; try `openssl rand -hex 32`");
    }
    const Grant grant = GrantOf(token, RightNamed(words[0]));
    if (std::ranges::find(grants, grant.digest, &Grant::digest) != grants.end()) {
      return fault("this token is on an earlier line too");
    }
    grants.push_back(grant);
  }
  if (grants.empty()) return InvalidArgument("--tokens: {} holds no token", path_);
  const absl::MutexLock lock(&mutex_);
  grants_ = std::move(grants);
  return absl::OkStatus();
}

absl::Status Authorizer::Check(std::string_view header, Right needed) const {
  if (path_.empty()) return absl::OkStatus();
  if (!absl::StartsWithIgnoreCase(AsAbsl(header), AsAbsl(kTokenScheme))) {
    return absl::UnauthenticatedError(
        "the server needs a token, in the header \"authorization: Bearer TOKEN\"");
  }
  // All digests have the same length and are compared in full, so timing reveals nothing about a
  // token.
  const Grant offered = GrantOf(header.substr(kTokenScheme.size()), Right::kNone);
  int right = 0;
  const absl::ReaderMutexLock lock(&mutex_);
  for (const Grant& grant : grants_) {
    const bool same =
        CRYPTO_memcmp(grant.digest.data(), offered.digest.data(), offered.digest.size()) == 0;
    right |= static_cast<int>(same) * static_cast<int>(grant.right);
  }
  if (right >= static_cast<int>(needed)) return absl::OkStatus();
  if (right == 0) return absl::UnauthenticatedError("the server does not know this token");
  return absl::PermissionDeniedError("this token is read-only");
}

}  // namespace dunlin::internal
