// Steps that a person takes in Thunderbird, done through its internal interfaces.
const { MailServices } = ChromeUtils.importESModule("resource:///modules/MailServices.sys.mjs");
const { setTimeout: later } = ChromeUtils.importESModule("resource://gre/modules/Timer.sys.mjs");

const mainWindow = () => Services.wm.getMostRecentWindow("mail:3pane");
const pane = () => mainWindow().document.getElementById("tabmail").currentAbout3Pane;
const reader = () => pane().messageBrowser.contentWindow;
const serverOf = (type) => MailServices.accounts.allServers.find((server) => server.type == type);

/** @param {string} what @param {function(): *} condition */
async function waitFor(what, condition) {
  for (const deadline = Date.now() + 60000; Date.now() < deadline; ) {
    const value = condition();
    if (value) return value;
    await new Promise((wake) => later(wake, 50));
  }
  throw new Error("gave up waiting for " + what);
}

const started = () => waitFor("the window", () => mainWindow()?.gMailInit?.delayedStartupFinished && pane()?.folderTree);

/** @param {string} type @param {string} port @param {string} user */
function addAccount(type, port, user) {
  const server = MailServices.accounts.createIncomingServer(user, "127.0.0.1", type);
  server.port = Number(port);
  server.prettyName = "echonntp";
  const identity = Object.assign(MailServices.accounts.createIdentity(), {
    fullName: "Tess Exämple", email: "tess@example.org", composeHtml: false, doFcc: false,
  });
  const account = MailServices.accounts.createAccount();
  account.addIdentity(identity);
  account.incomingServer = server;
  server.valid = true;
  return { server, identity };
}

/** Adds a news account, subscribes to an area's groups, and returns their names.
 * @param {string} port @param {string} area */
async function addNewsAccount(port, area) {
  const groups = addAccount("nntp", port, "").server.QueryInterface(Ci.nsISubscribableServer);
  await new Promise((OnDonePopulating) => {
    groups.subscribeListener = { OnDonePopulating };
    groups.startPopulating(mainWindow().msgWindow, true, false);
  });
  const names = groups.getChildURIs(area);
  names.forEach((name) => groups.subscribe(name));
  groups.commitSubscribeChanges();
  return names.join(" ");
}

/** Opens a folder, and returns the thread depth of each of its messages.
 * @param {string} type @param {string} path @param {string} count */
async function openFolder(type, path, count) {
  const find = () => path.split("/").reduce((parent, name) => parent?.subFolders.find((f) => f.name == name), serverOf(type).rootFolder);
  const folder = await waitFor("the folder", find);
  pane().displayFolder(folder.URI);
  await waitFor("the messages", () => pane().gFolder == folder && pane().gDBView && folder.getTotalMessages(false) >= count);
  // The view may be made anew, with its threads folded, after the messages are in.
  await waitFor("the threads", () => {
    mainWindow().goDoCommand("cmd_expandAllThreads");
    return pane().gDBView?.rowCount >= count;
  });
  return Array.from({ length: pane().gDBView.rowCount }, (_, row) => pane().gDBView.getLevel(row)).join(" ");
}

/** Opens a message, and returns its subject, text and attachment names once it shows all that is wanted.
 * @param {string} row @param {...string} wanted */
async function read(row, ...wanted) {
  await waitFor("the message pane", () => reader()?.document.readyState == "complete" && reader().getMessagePaneBrowser);
  pane().threadTree.selectedIndex = Number(row);
  const shown = () => [
    pane().gDBView.getMsgHdrAt(Number(row)).mime2DecodedSubject,
    reader().getMessagePaneBrowser()?.contentDocument?.body?.innerText,
    ...reader().currentAttachments.map((file) => "attached: " + file.name),
  ].join("\n");
  // The header is part of the text until the style sheet has loaded.
  await waitFor(wanted, () => wanted.every((text) => shown().includes(text)) && !shown().includes("\nSubject:"));
  return shown();
}

/** Answers the open message.
 * @param {string} command @param {string} text @param {string} [path] a file to attach */
async function answer(command, text, path) {
  mainWindow().goDoCommand(command);
  const composer = await waitFor("the composer", () => Services.wm.getMostRecentWindow("msgcompose"));
  await waitFor("the quote", () => composer.composeEditorReady && composer.GetCurrentEditor()?.rootElement?.textContent.includes("wrote:"));
  composer.GetCurrentEditor().endOfDocument();
  composer.GetCurrentEditor().insertText("\n" + text);
  if (path) {
    const file = Cc["@mozilla.org/messengercompose/attachment;1"].createInstance(Ci.nsIMsgAttachment);
    await composer.AddAttachments([Object.assign(file, { url: PathUtils.toFileURI(path), name: PathUtils.filename(path) })]);
  }
  await waitFor("the Send button", () => !composer.gSendLocked);
  composer.goDoCommand("cmd_sendNow");
  await waitFor("the message to go", () => composer.closed);
}

/** Adds an IMAP account that sends by SMTP, and fetches its folders.
 * @param {string} imapPort @param {string} smtpPort @param {string} user @param {string} password */
async function addMailAccount(imapPort, smtpPort, user, password) {
  for (const origin of ["imap://127.0.0.1", "smtp://127.0.0.1"]) {
    const login = Cc["@mozilla.org/login-manager/loginInfo;1"].createInstance(Ci.nsILoginInfo);
    login.init(origin, null, origin, user, password, "", "");
    await Services.logins.addLoginAsync(login);
  }
  const outgoing = MailServices.outgoingServer.createServer("smtp");
  Object.assign(outgoing.QueryInterface(Ci.nsISmtpServer), { hostname: "127.0.0.1", port: Number(smtpPort) });
  Object.assign(outgoing, { username: user, authMethod: Ci.nsMsgAuthMethod.passwordCleartext });
  const { server, identity } = addAccount("imap", imapPort, user);
  identity.smtpServerKey = outgoing.key;
  server.getNewMessages(await waitFor("the inbox", () => server.rootFolder.getFolderWithFlags(Ci.nsMsgFolderFlags.Inbox)), mainWindow().msgWindow, null);
}
