import { useState } from "preact/hooks";
import { signInWithPassword, signInWithToken } from "../api/session";
import { Button } from "../ui/dialog";
import { Form, Input, type Values } from "../ui/form";
import { Problem } from "../ui/layout";

const withPassword = ({ tenant, login = "", password = "", totp }: Values) =>
  signInWithPassword({ tenant: tenant?.trim() || "default", login, password, totp: totp || undefined });

export function SignIn({ message }: { message: string }) {
  const [byToken, setByToken] = useState(message.includes("token"));
  const switchMethod = (
    <Button onClick={() => setByToken(!byToken)}>{byToken ? "Use an account" : "Use a token"}</Button>
  );
  return (
    <main class="sign-in card">
      <h1 class="brand">
        <img src="/console/icon.svg" alt="" width="32" height="32" /> Graft
      </h1>
      {message && <Problem>{message}</Problem>}
      {byToken ? (
        <Form
          key="token"
          submit="Sign in"
          beside={switchMethod}
          onSubmit={({ token = "" }) => signInWithToken(token.trim())}
        >
          <Input
            label="Token"
            name="token"
            type="password"
            required
            hint={
              <>
                An API key, or the root token from the file <code>root-token</code> in the first node's data directory.
              </>
            }
          />
        </Form>
      ) : (
        <Form key="account" submit="Sign in" beside={switchMethod} onSubmit={withPassword}>
          <Input label="E-mail or phone" name="login" autocomplete="username" required />
          <Input label="Password" name="password" type="password" autocomplete="current-password" required />
          <div class="pair">
            <Input label="Tenant" name="tenant" placeholder="default" />
            <Input label="Authenticator code" name="totp" autocomplete="one-time-code" placeholder="If you have one" />
          </div>
        </Form>
      )}
    </main>
  );
}
