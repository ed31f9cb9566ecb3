#include "server/transport/tls.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <string_view>

#include "encoding/text.h"
#include "server/config/options.h"
#include "server/config/runtime.h"
#include "server/config/syntax.h"

namespace larder {
namespace {

// An option's name and value.
struct Setting {
  bool empty() const { return value.empty(); }
  const char* text() const { return value.c_str(); }
  Status Fault(std::string_view cause) const {
    return Error(fmt::format("{} {}: {}", name, Quote(value), cause));
  }
  // For a call of OpenSSL that has failed.
  Status Rejection(std::string_view what) const {
    return Fault(fmt::format("{} ({})", what, TakeTlsError()));
  }

  std::string_view name;
  std::string value;
};

// Who the server says that it is.
struct Identity {
  Setting certificate;
  Setting key;
  Setting passphrase;
};

Identity ServerIdentity(const Options& options) {
  return {{"tls-cert-file", options.tls_cert_file.load()},
          {"tls-key-file", options.tls_key_file.load()},
          {"tls-key-file-pass", options.tls_key_file_pass.load()}};
}

Identity ClientIdentity(const Options& options) {
  const Identity own{{"tls-client-cert-file", options.tls_client_cert_file.load()},
                     {"tls-client-key-file", options.tls_client_key_file.load()},
                     {"tls-client-key-file-pass", options.tls_client_key_file_pass.load()}};
  return own.certificate.empty() && own.key.empty() ? ServerIdentity(options) : own;
}

// OpenSSL's own errors are vague, and it would wait for ever on a pipe.
Status CheckReadable(const Setting& path, mode_t type = S_IFREG) {
  if (path.empty()) return Error(fmt::format("{} is not set, and TLS needs it", path.name));
  struct stat file{};
  if (stat(path.text(), &file) != 0 || access(path.text(), R_OK) != 0) {
    return path.Fault(std::strerror(errno));
  }
  if ((file.st_mode & S_IFMT) == type) return OkStatus();
  return path.Fault(type == S_IFDIR ? "it is not a directory" : "it is not a file");
}

using File = std::unique_ptr<BIO, decltype(&BIO_free)>;
using Key = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;

StatusOr<File> OpenFile(const Setting& path) {
  RETURN_IF_ERROR(CheckReadable(path));
  File file(BIO_new_file(path.text(), "re"), BIO_free);
  if (!file) return path.Rejection("cannot open it");
  return file;
}

StatusOr<Key> ReadKey(const Identity& identity) {
  struct Prompt {
    const std::string& answer;
    bool asked = false;
  } prompt{identity.passphrase.value};
  // Without this OpenSSL would ask at the terminal.
  const auto answer = [](char* out, int room, int, void* data) {
    auto& prompt = *static_cast<Prompt*>(data);
    prompt.asked = true;
    return static_cast<int>(prompt.answer.copy(out, room));
  };
  ASSIGN_OR_RETURN(const File file, OpenFile(identity.key));
  Key key(PEM_read_bio_PrivateKey(file.get(), nullptr, answer, &prompt), EVP_PKEY_free);
  if (key) return key;
  if (!prompt.asked) return identity.key.Rejection("it holds no private key in PEM format");
  return identity.key.Fault(fmt::format("it is encrypted, and {} is {}", identity.passphrase.name,
                                        identity.passphrase.empty() ? "not set" : "wrong"));
}

Status UseIdentity(SSL_CTX* context, const Identity& identity) {
  RETURN_IF_ERROR(CheckReadable(identity.certificate));
  if (SSL_CTX_use_certificate_chain_file(context, identity.certificate.text()) != 1) {
    return identity.certificate.Rejection("it holds no usable certificate in PEM format");
  }
  ASSIGN_OR_RETURN(const Key key, ReadKey(identity));
  if (SSL_CTX_use_PrivateKey(context, key.get()) != 1 || SSL_CTX_check_private_key(context) != 1) {
    return identity.key.Fault("it is not the key of " + Quote(identity.certificate.value));
  }
  return OkStatus();
}

// `reason` is why there must be one, or empty.
Status UseAuthorities(SSL_CTX* context, const Options& options, std::string_view reason) {
  const Setting file{"tls-ca-cert-file", options.tls_ca_cert_file.load()};
  const Setting folder{"tls-ca-cert-dir", options.tls_ca_cert_dir.load()};
  if (file.empty() && folder.empty() && !reason.empty()) {
    return Error(fmt::format("{} needs {} or {}", reason, file.name, folder.name));
  }
  if (!file.empty()) {
    RETURN_IF_ERROR(CheckReadable(file));
    if (SSL_CTX_load_verify_file(context, file.text()) != 1) {
      return file.Rejection("it holds no certificate in PEM format");
    }
  }
  if (!folder.empty()) {
    RETURN_IF_ERROR(CheckReadable(folder, S_IFDIR));
    if (SSL_CTX_load_verify_dir(context, folder.text()) != 1) {
      return folder.Rejection("cannot use it");
    }
  }
  return OkStatus();
}

Status UseProtocols(SSL_CTX* context, const Options& options) {
  struct Protocol {
    std::string_view name;
    int version;
    uint64_t off_switch;
  };
  constexpr std::array<Protocol, 4> kProtocols = {{{"tlsv1", TLS1_VERSION, SSL_OP_NO_TLSv1},
                                                   {"tlsv1.1", TLS1_1_VERSION, SSL_OP_NO_TLSv1_1},
                                                   {"tlsv1.2", TLS1_2_VERSION, SSL_OP_NO_TLSv1_2},
                                                   {"tlsv1.3", TLS1_3_VERSION, SSL_OP_NO_TLSv1_3}}};
  const Setting setting{"tls-protocols", options.tls_protocols.load()};
  ASSIGN_OR_RETURN(std::vector<std::string> names, WordList().parse(ToLower(setting.value)));
  if (names.empty()) names = {"tlsv1.2", "tlsv1.3"};
  int oldest = TLS1_3_VERSION;
  for (const Protocol& protocol : kProtocols) {
    if (std::erase(names, protocol.name) == 0) {
      SSL_CTX_set_options(context, protocol.off_switch);
    } else {
      oldest = std::min(oldest, protocol.version);
    }
  }
  if (!names.empty()) return setting.Fault("choose among TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3");
  SSL_CTX_set_min_proto_version(context, oldest);
  return OkStatus();
}

Status UseCiphers(SSL_CTX* context, const Options& options) {
  const Setting ciphers{"tls-ciphers", options.tls_ciphers.load()};
  if (!ciphers.empty() && SSL_CTX_set_cipher_list(context, ciphers.text()) != 1) {
    return ciphers.Fault("it selects no cipher of TLS 1.2 or older");
  }
  const Setting suites{"tls-ciphersuites", options.tls_ciphersuites.load()};
  if (!suites.empty() && SSL_CTX_set_ciphersuites(context, suites.text()) != 1) {
    return suites.Fault("it selects no cipher suite of TLS 1.3");
  }
  return OkStatus();
}

Status UseDhParameters(SSL_CTX* context, const Options& options) {
  const Setting path{"tls-dh-params-file", options.tls_dh_params_file.load()};
  if (path.empty()) {
    SSL_CTX_set_dh_auto(context, 1);
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const File file, OpenFile(path));
  Key parameters(PEM_read_bio_Parameters(file.get(), nullptr), EVP_PKEY_free);
  if (!parameters || EVP_PKEY_is_a(parameters.get(), "DH") != 1) {
    return path.Fault("it holds no DH parameters in PEM format");
  }
  if (SSL_CTX_set0_tmp_dh_pkey(context, parameters.get()) != 1) {
    return path.Rejection("cannot use its parameters");
  }
  // The context owns them now.
  static_cast<void>(parameters.release());
  return OkStatus();
}

void UseSessionCache(SSL_CTX* context, const Options& options) {
  if (!options.tls_session_caching) {
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
    SSL_CTX_set_num_tickets(context, 0);
    return;
  }
  // Without a name, no session with a client's certificate can be resumed.
  constexpr unsigned char kName[] = "larder";
  SSL_CTX_set_session_id_context(context, kName, sizeof kName);
  SSL_CTX_sess_set_cache_size(context, options.tls_session_cache_size);
  SSL_CTX_set_timeout(context, options.tls_session_cache_timeout);
}

// What both sides have in common, which includes all that Transport relies on.
StatusOr<TlsContext> NewContext(const Options& options) {
  ERR_clear_error();
  const TlsContext context(SSL_CTX_new(TLS_method()), SSL_CTX_free);
  if (!context) return Error("cannot start OpenSSL: " + TakeTlsError());
  // RESP shows by itself when it is cut short, and many clients close without a close_notify.
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION |
                                         SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_set_mode(context.get(), SSL_MODE_ENABLE_PARTIAL_WRITE |
                                      SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                      SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context.get(), 1);
  RETURN_IF_ERROR(UseProtocols(context.get(), options));
  RETURN_IF_ERROR(UseCiphers(context.get(), options));
  return context;
}

int VerifyMode(ClientCertificates certificates) {
  if (certificates == ClientCertificates::kNo) return SSL_VERIFY_NONE;
  if (certificates == ClientCertificates::kOptional) return SSL_VERIFY_PEER;
  return SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
}

StatusOr<TlsContext> NewServerContext(const Options& options) {
  // What an unauthenticated client can make the server hold during a handshake.
  constexpr int kMaxChainBytes = 32 * 1024;
  ASSIGN_OR_RETURN(const TlsContext context, NewContext(options));
  const int mode = VerifyMode(options.tls_auth_clients);
  RETURN_IF_ERROR(UseIdentity(context.get(), ServerIdentity(options)));
  RETURN_IF_ERROR(
      UseAuthorities(context.get(), options, mode == SSL_VERIFY_NONE ? "" : "tls-auth-clients"));
  RETURN_IF_ERROR(UseDhParameters(context.get(), options));
  SSL_CTX_set_verify(context.get(), mode, nullptr);
  SSL_CTX_set_max_cert_list(context.get(), kMaxChainBytes);
  if (options.tls_prefer_server_ciphers) {
    SSL_CTX_set_options(context.get(), SSL_OP_CIPHER_SERVER_PREFERENCE);
  }
  UseSessionCache(context.get(), options);
  return context;
}

// It shows no certificate if none is set, which suits a server with tls-auth-clients no.
StatusOr<TlsContext> NewClientContext(const Options& options, std::string_view reason) {
  ASSIGN_OR_RETURN(const TlsContext context, NewContext(options));
  const Identity identity = ClientIdentity(options);
  if (!identity.certificate.empty() || !identity.key.empty()) {
    RETURN_IF_ERROR(UseIdentity(context.get(), identity));
  }
  RETURN_IF_ERROR(UseAuthorities(context.get(), options, reason));
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  return context;
}

}  // namespace

StatusOr<TlsContexts> TlsContexts::Load(const Options& options) {
  TlsContexts contexts;
  if (options.tls_port != 0) {
    ASSIGN_OR_RETURN(contexts.clients, NewServerContext(options));
  }
  if (options.tls_replication) {
    ASSIGN_OR_RETURN(contexts.replication, NewClientContext(options, "tls-replication"));
  }
  if (options.tls_cluster) {
    ASSIGN_OR_RETURN(contexts.migration, NewClientContext(options, "tls-cluster"));
  }
  return contexts;
}

Status TlsConfig::Load(const Options& options) {
  ASSIGN_OR_RETURN(TlsContexts contexts, TlsContexts::Load(options));
  contexts_.store(std::move(contexts));
  return OkStatus();
}

Status TlsConfig::Reconfigure(const Options& proposed,
                              std::span<const std::string_view> names_and_values) {
  for (size_t i = 0; i < names_and_values.size(); i += 2) {
    const std::string name = ToLower(names_and_values[i]);
    if (!name.starts_with("tls-")) continue;
    // Also if the value is the same, since the file may be new.
    const Status status = Load(proposed);
    if (status.ok()) break;
    return SetError(name, fmt::format("Unable to update TLS configuration: {}", MessageOf(status)));
  }
  return OkStatus();
}

std::string TakeTlsError() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  return reason == nullptr ? "no reason given" : reason;
}

}  // namespace larder
