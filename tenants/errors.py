"""The errors that services raise to refuse a request. Each entry point shows them in its own way."""

from collections.abc import Mapping


class Refusal(Exception):
    status = 400
    code = "validation_error"
    default_message = "The request was refused."

    def __init__(
        self, message: str = "", *, details: Mapping[str, str] | None = None, retry_after: int | None = None
    ) -> None:
        self.details = dict(details or {})
        self.message = message or self._summary() or self.default_message
        self.retry_after = retry_after
        super().__init__(self.message)

    def _summary(self) -> str:
        return " ".join(f"{field}: {problem}" for field, problem in self.details.items())


class Invalid(Refusal):
    @classmethod
    def field(cls, name: str, problem: str) -> "Invalid":
        return cls(details={name: problem})


class Malformed(Refusal):
    code = "malformed_request"


class Unauthenticated(Refusal):
    status = 401
    code = "unauthenticated"
    default_message = "The token or key is missing, expired or revoked. Sign in again."


class InvalidCredentials(Refusal):
    status = 401
    code = "invalid_credentials"
    default_message = "Those details do not match an active account. Check them and try again."


class MfaRequired(Refusal):
    status = 401
    code = "mfa_required"
    default_message = "Enter the code from your authenticator app, or a recovery code."


class Forbidden(Refusal):
    status = 403
    code = "forbidden"
    default_message = "Your role does not allow this. Ask an administrator."


class MfaEnrollmentRequired(Refusal):
    status = 403
    code = "mfa_enrollment_required"
    default_message = "Your organization requires a second factor. Set one up to continue."


class SsoRequired(Refusal):
    status = 403
    code = "sso_required"
    default_message = "Your organization requires single sign-on. Sign in through its identity provider."


class NotFound(Refusal):
    status = 404
    code = "not_found"
    default_message = "Nothing was found at this address. Check the path and the id."


class Conflict(Refusal):
    status = 409
    code = "conflict"


class EmailTaken(Conflict):
    code = "email_taken"


class LastAdmin(Conflict):
    code = "last_admin"


class PreconditionFailed(Refusal):
    status = 412
    code = "precondition_failed"
    default_message = "This record has changed since you read it. Read it again and retry."


class TooLarge(Refusal):
    status = 413
    code = "too_large"


class UnsupportedMediaType(Refusal):
    status = 415
    code = "unsupported_media_type"


class RateLimited(Refusal):
    status = 429
    code = "rate_limited"


class Unavailable(Refusal):
    status = 503
    code = "unavailable"
    default_message = "The service cannot reach its database just now. Try again shortly."
