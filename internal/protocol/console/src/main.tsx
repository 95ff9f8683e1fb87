// The console's entry point. It shows the sign-in form, or the frame with the current page.
import { render } from "preact";
import { identify, session } from "./api/session";
import { Frame } from "./frame";
import { SignIn } from "./pages/signin";
import { installWorker } from "./update";

function App() {
  const current = session.use();
  if (typeof current === "string") return <SignIn message={current} />;
  return <Frame />;
}

identify();
const root = document.createElement("div");
document.body.append(root);
render(<App />, root);
installWorker();
